// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/pulse_traits.h"

#include <numeric>

namespace gr::emmp::cleaning {
namespace {

constexpr int lags = 16;
constexpr int points = 2 * lags;
using correlation = std::array<cfloat, lags>;

//! Smoothed by a Hann lag window, and with its highest point at 1.
std::array<float, points> spectrum_of(const correlation& r)
{
    static const auto turns = [] {
        std::array<cfloat, points> table;
        for (int k = 0; k < points; ++k)
            table[k] = phasor(-double(k) / points);
        return table;
    }();
    std::array<float, points> levels{};
    for (int k = 0; k < points; ++k) {
        levels[k] = r[0].real();
        for (int lag = 1; lag < lags; ++lag)
            levels[k] += (1 + turns[lag].real()) * std::real(r[lag] * turns[k * lag % points]);
    }
    const float top = *std::max_element(levels.begin(), levels.end()) + 1e-30F;
    for (float& level : levels)
        level /= top;
    return levels;
}

} // namespace

pulse_traits::pulse_traits(int largest, const transforms& plans)
    : d_plans(plans), d_masked(largest), d_bins(largest)
{
    d_values.reserve(largest / 2 + 1);
}

void pulse_traits::look_at(
    const cfloat* x, const float* powers, int count, const std::vector<range>& pulses, bool is_real)
{
    d_x = x;
    d_powers = powers;
    d_count = count;
    d_pulses = &pulses;
    d_is_real = is_real;
    d_values.clear();
    d_covered = 0;
    for (const range pulse : pulses)
        d_covered += pulse.size();
    constexpr int64_t marks = 64;
    int passed = 0;
    for (const range pulse : pulses)
        for (passed += pulse.size(); int64_t(d_values.size()) * d_covered < passed * marks;)
            d_values.push_back(float(pulse.size()));
    d_width = int(quantile(d_values, 0.5F));
}

float pulse_traits::peak_of(range pulse) const
{
    return *std::max_element(d_powers + pulse.begin, d_powers + pulse.end);
}

bool pulse_traits::are_persistent() const
{
    int longest = d_count - d_pulses->back().end, last = 0;
    for (const range pulse : *d_pulses)
        longest = std::max(longest, pulse.begin - std::exchange(last, pulse.end));
    return d_pulses->size() >= 4 && 3 * longest < d_count && !come_in_packets();
}

//! The gaps' mean square over their squared mean: 1 if they are regular, and 2 if random.
double pulse_traits::gap_spread() const
{
    double squares = std::pow(d_count - d_pulses->back().end, 2);
    int last = 0;
    for (const range pulse : *d_pulses)
        squares += std::pow(pulse.begin - std::exchange(last, pulse.end), 2);
    return squares * double(d_pulses->size() + 1) / std::pow(d_count - d_covered, 2);
}

bool pulse_traits::come_in_packets() const
{
    return gap_spread() > 2.4 + 6 / std::sqrt(d_pulses->size() + 1);
}

bool pulse_traits::come_at_random() const
{
    return d_pulses->size() >= 24 && std::abs(gap_spread() - 1.9) < 0.5;
}

bool pulse_traits::have_one_width() const
{
    int alike = 0, counted = 0;
    for (const range pulse : *d_pulses) {
        if (pulse.begin == 0 || pulse.end == d_count)
            continue;
        counted += pulse.size();
        alike += std::abs(pulse.size() - d_width) <= 3 + d_width / 8 ? pulse.size() : 0;
    }
    return 100 * int64_t{alike} >= 85 * int64_t{counted};
}

float pulse_traits::period()
{
    d_values.clear();
    for (const range pulse : *d_pulses)
        if (2 * pulse.size() >= d_width && pulse.begin > 0)
            d_values.push_back(float(pulse.begin));
    if (!is_periodic(d_values, d_width > 4 ? 3 : 1, 0.9F))
        return 0;
    return (d_values.back() - d_values.front()) / float(d_values.size() - 1);
}

bool pulse_traits::vary_in_power()
{
    d_values.clear();
    for (size_t i = 1; i < d_pulses->size(); ++i) {
        const float ratio = peak_of((*d_pulses)[i]) / peak_of((*d_pulses)[i - 1]);
        d_values.push_back(std::max(ratio, 1 / ratio));
    }
    return d_values.size() >= 8 && quantile(d_values, 0.5F) > 2;
}

pulse_traits::colour pulse_traits::measure_colour()
{
    constexpr int enough = 2048; // samples of either kind
    correlation loud{}, quiet{};
    int loud_count = 0, quiet_count = 0, last = 0;
    // Each part counts by its length, and not by its power.
    const auto add = [&](range part, correlation& sums, int& count) {
        part.end = std::min(part.end, part.begin + enough / 4);
        if (count >= enough || part.size() <= 0)
            return;
        const cfloat* x = d_x + part.begin;
        const float weight = float(part.size()) / (squared_norm(x, part.size()) + 1e-30F);
        for (int lag = 0; lag < std::min(lags, part.size()); ++lag)
            sums[lag] += weight * inner_product(x + lag, x, part.size() - lag);
        count += std::max(part.size(), 8);
    };
    for (const range pulse : *d_pulses) {
        const int ringing =
            std::min((pulse.begin - last) / 4, 64); // of a filter, at its band's edge
        add({std::max(last + ringing, pulse.begin - ringing - enough / 4), pulse.begin - ringing},
            quiet, quiet_count);
        add(pulse, loud, loud_count);
        last = pulse.end;
    }
    add({last, d_count}, quiet, quiet_count);

    const auto own = spectrum_of(loud), background = spectrum_of(quiet);
    // Few samples give a ragged spectrum.
    const float dip = loud_count < 256 ? 0.1F : 0.25F;
    int filled = 0, missed = 0, occupied = 0;
    for (int k = 0; k < points; ++k) {
        filled += own[k] > dip;
        occupied += background[k] > 0.3F;
        missed += background[k] > 0.3F && own[k] < 0.6F * dip * background[k];
    }
    // A tone keeps its correlation but for the taper that the pulse's own length puts on it.
    const int lag = std::clamp(d_width / 2, 1, lags - 1);
    const auto coherence = [&](int at) {
        return std::norm(loud[at] / loud[0]) / std::pow(1 - float(at) / float(d_width + 1), 2.F);
    };
    const bool is_tone =
        d_width >= 4 && (d_is_real ? std::max({coherence(lag), coherence(lag - 1),
                                               coherence(std::max(lag - 2, 1))}) > 0.5F
                                   : coherence(lag) > 0.6F);
    return {10 * filled >= 7 * points, 16 * missed <= occupied, filled == points, is_tone,
            10 * occupied >= 7 * points};
}

float pulse_traits::envelope_kurtosis() const
{
    double sum = 0;
    for (const range pulse : *d_pulses)
        sum += double(kurtosis(d_powers + pulse.begin, pulse.size())) * pulse.size();
    return float(sum / d_covered);
}

//! The periodogram of the first pulses alone, into d_masked. Returns its size.
int pulse_traits::transform_pulses()
{
    const int size = std::min(power_of_two_from(d_count + 1) / 2,
                              power_of_two_from(int(std::min(2048 / duty(), 1e6F))));
    std::fill_n(d_masked.begin(), size, cfloat{});
    for (const range pulse : *d_pulses) {
        const range part = pulse.within({0, size});
        std::copy(d_x + part.begin, d_x + part.end, d_masked.begin() + part.begin);
    }
    d_plans.forward(size).run(d_masked.data(), d_bins.data());
    for (int k = 0; k < size; ++k)
        d_masked[k] = std::norm(d_bins[k]) / float(size);
    return size;
}

bool pulse_traits::share_a_carrier()
{
    const int size = transform_pulses();
    float top = 0, sum = 0;
    for (int k = 0; k < size; ++k) {
        top = std::max(top, d_masked[k].real());
        sum += d_masked[k].real();
    }
    return top > 0.1F * duty() * sum && top * float(size) > 30 * sum;
}

bool pulse_traits::repeat_within()
{
    const int size = transform_pulses();
    d_plans.backward(size).run(d_masked.data(), d_bins.data());
    // Lags under `lags` belong to the colour. Their squares sum to what inflates the scatter.
    const float scale = 1 / (std::norm(d_bins[0]) + 1e-30F);
    const float inflation = 2 * squared_norm(d_bins.data(), lags) * scale - 1;
    const float chance = 16 * inflation / (duty() * float(size)) * (d_is_real ? 2.F : 1.F);
    for (int lag = 2 * lags; lag < std::min(d_width, size / 2); ++lag)
        if (std::norm(d_bins[lag]) * scale > chance * (1 - 0.8F * float(lag) / float(d_width)))
            return true;
    return false;
}

} // namespace gr::emmp::cleaning
