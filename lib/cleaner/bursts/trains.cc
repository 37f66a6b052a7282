// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/bursts/trains.h"

#include <numeric>

namespace gr::emmp::cleaning {

train_remover::train_remover(int largest, const transforms& plans, chirp_remover& chirps)
    : d_plans(plans), d_chirps(chirps), d_fit(largest), d_powers(largest), d_masked(largest),
      d_bins(largest)
{
}

const float* train_remover::powers_in_view(const stretch& s)
{
    powers_of(s.x + s.view.begin, s.view.size(), d_powers.data());
    return d_powers.data();
}

//! The squared correlation of each pulse with itself, half its width later. It is 0 for real pulses
//! that keep one sign, which are the crests of a low note and hold no tone.
float train_remover::coherence(const stretch& s, int width)
{
    const cfloat* x = d_chirps.analytic(s) + s.view.begin;
    const int lag = std::max(width / 2, 1);
    cfloat sum = 0;
    float early = tiny, late = tiny, crests = 0;
    for (const range pulse : d_chain.bursts())
        if (const int count = pulse.size() - lag; count > 0) {
            sum += inner_product(x + pulse.begin + lag, x + pulse.begin, count);
            early += squared_norm(x + pulse.begin, count);
            late += squared_norm(x + pulse.begin + lag, count);
            crests +=
                std::norm(std::accumulate(x + pulse.begin, x + pulse.begin + count, cfloat{})) /
                float(count);
        }
    return s.is_real && 2 * crests > early ? 0 : std::norm(sum) / early / late;
}

train_evidence train_remover::evidence(const stretch& s)
{
    constexpr float most = 0.85F; // of the time; noise splits, joins or hides the other pulses
    const std::vector<range>& pulses = d_chain.bursts();
    const impulse_mixture& mixture = d_chain.mixture();
    const int count = s.view.size(), covered = covered_by(pulses);
    train_evidence train{mixture.share, 1 + mixture.impulse / mixture.noise, 0, 0, 0, 0, 0};
    // The width of the pulse that a typical loud sample is in.
    d_values.clear();
    int passed = 0;
    for (const range pulse : pulses)
        for (passed += pulse.size(); int(d_values.size()) * covered < passed * 64;)
            d_values.push_back(float(pulse.size()));
    train.width = int(quantile(d_values, 0.5F));

    d_values.clear();
    int alike = 0;
    for (const range pulse : pulses) {
        const bool is_cut = pulse.begin == 0 || pulse.end == count;
        alike += is_cut || std::abs(pulse.size() - train.width) <= 3 + train.width / 8
                     ? pulse.size()
                     : 0;
        if (2 * pulse.size() >= train.width && pulse.begin > 0)
            d_values.push_back(float(pulse.begin));
        // That of so few Gaussian samples is lower.
        const auto size = float(pulse.size());
        const float gaussian = gaussian_kurtosis(s.is_real);
        train.kurtosis += kurtosis(&d_powers[pulse.begin], pulse.size()) * (size + gaussian - 1) /
                          (gaussian * float(covered));
    }
    const cfloat* x = s.x + s.view.begin;
    gaps_between(pulses, count, d_gaps);
    train.bandwidth = bandwidth_of(x, pulses) / std::max(bandwidth_of(x, d_gaps), 0.5F);
    if (float(alike) > most * float(covered))
        train.period = period_of(d_values, {0, count}, most);
    if (train.period > 0)
        train.coherence = coherence(s, train.width);
    return train;
}

//! Whether within the pulses something comes again, as a cyclic prefix or a preamble does.
bool train_remover::has_cyclic_prefix(const stretch& s, int width)
{
    constexpr int colour = 16; // lags under this belong to the spectrum's shape
    if (width <= 2 * colour)
        return false;
    const int size = power_of_two_from(s.view.size());
    std::fill_n(d_masked.begin(), size, cfloat{});
    for (const range pulse : d_chain.bursts())
        std::copy_n(s.x + s.view.begin + pulse.begin, pulse.size(), &d_masked[pulse.begin]);
    d_plans.forward(size).run(d_masked.data(), d_bins.data());
    for (int k = 0; k < size; ++k)
        d_masked[k] = std::norm(d_bins[k]) / float(size);
    d_plans.backward(size).run(d_masked.data(), d_bins.data());
    // The colour inflates the scatter at all other lags.
    const float scale = 1 / (std::norm(d_bins[0]) + tiny);
    const float scatter = (2 * squared_norm(d_bins.data(), colour) * scale - 1) /
                          float(covered_by(d_chain.bursts())) * (s.is_real ? 2.F : 1.F);
    const float luck = decisive / 2 + std::log(float(width));
    for (int lag = 2 * colour; lag < std::min(width * 7 / 8, size / 2); ++lag)
        if (std::norm(d_bins[lag]) * scale > luck * scatter * (1 - float(lag) / float(width)))
            return true;
    return false;
}

void train_remover::weigh(const stretch& s)
{
    cfloat* x = s.x + s.view.begin;
    d_fit.load(x, s.view.size(), s.is_real);
    d_fit.error_powers();
    std::fill_n(d_fit.levels(), s.view.size() / burst_fit::block + 1, d_chain.mixture().noise);
    d_fit.subtract(x, d_chain.bursts(), {0, s.view.size()});
}

bool train_remover::remove(const stretch& s, const train_evidence& train, train_content content)
{
    constexpr int most_components = 10; // of a waveform that repeats
    // Short packets fill more of their dimensions than one waveform does.
    const int dimensions = content == train_content::waveform ? train.width / 2 : train.width - 1;
    const cfloat* analytic = d_chirps.analytic(s);
    d_cleaned = s.hop;
    if (train.width > 2 &&
        d_chirps.subtract_periodic(s, train.period, std::min(dimensions, most_components)))
        return true;
    d_cleaned = s.view;
    if (content == train_content::noise)
        weigh(s);
    if (content == train_content::tone) {
        const impulse_mixture mixture = d_chain.mixture();
        const float noise = mixture.noise * (s.is_real ? 2.F : 1.F);
        d_chirps.subtract(s, d_chirps.tracer().trace(analytic, s.view, 0, noise, mixture.impulse),
                          noise);
        if (d_chain.find(powers_in_view(s), s.view.size(), s.is_real))
            weigh(s);
    }
    return content != train_content::waveform;
}

const std::vector<range>& train_remover::subtract(const stretch& s)
{
    // Steps. A few packets may fail to show their prefix, and keying may keep time for a while.
    constexpr int after_prefix = 64, after_keying = 6;
    d_known.begin(s);
    const train_content before = std::exchange(d_known.content, train_content::anything);
    d_known.data_for = std::max(d_known.data_for - 1, 0);
    d_removed.clear();
    d_left_share = 0;
    if (std::exchange(d_known.rests, false) ||
        !d_chain.find_likeliest(powers_in_view(s), s.view.size(), s.is_real))
        return d_removed;
    const train_evidence train = evidence(s);
    d_known.content = content_of(train);
    if (before == train_content::anything || before == train_content::waveform) {
        if (d_known.content == train_content::noise && has_cyclic_prefix(s, train.width))
            d_known.data_for = after_prefix;
        d_known.rests = train.period == 0 && train.bandwidth < 0.5F;
        if (d_known.rests)
            d_known.data_for = std::max(d_known.data_for, after_keying);
        if (d_known.data_for > (d_known.content == train_content::tone ? 0 : after_keying))
            d_known.content = train_content::anything;
    }
    // One miss is let pass, as when the train stops.
    const bool goes_on =
        std::abs(train.width - std::exchange(d_known.width, train.width)) <= 1 + train.width / 8;
    const train_content content =
        d_known.content == train_content::anything && goes_on ? before : d_known.content;
    d_removed = d_chain.bursts();
    if (content == train_content::anything || !remove(s, train, content)) {
        d_removed.clear();
        d_left_share = looks_like_noise(train) ? train.duty : 0;
    }
    return d_removed;
}

const std::vector<range>& train_remover::subtract_any(const stretch& s)
{
    if (d_chain.find(powers_in_view(s), s.view.size(), s.is_real))
        weigh(s);
    return d_removed = d_chain.bursts();
}

} // namespace gr::emmp::cleaning
