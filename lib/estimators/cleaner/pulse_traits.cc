// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/pulse_traits.h"

#include <numeric>

namespace gr::emmp::cleaning {
namespace {

constexpr int lags = 16;
constexpr int points = 2 * lags;
//! gap_spread() of pulses at random times, of which the closest have merged; and its scatter.
constexpr double random_spread = 1.9, spread_tolerance = 0.5;
//! Samples by which noise moves the edge of a pulse that is longer than a click.
constexpr int edge_error = 3;
//! The squared correlation that a tone keeps with itself, as at an SNR of 5 dB.
constexpr float of_a_tone = 0.6F, of_a_real_tone = 0.5F;
constexpr size_t enough_pulses = 32; // for a mean of their likeness

//! The squared correlation coefficient.
float likeness(const cfloat* a, const cfloat* b, int count)
{
    return std::norm(inner_product(a, b, count)) /
           (squared_norm(a, count) * squared_norm(b, count) + tiny);
}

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
    const float top = *std::max_element(levels.begin(), levels.end()) + tiny;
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

int pulse_traits::longest_gap() const
{
    int longest = d_count - d_pulses->back().end, last = 0;
    for (const range pulse : *d_pulses)
        longest = std::max(longest, pulse.begin - std::exchange(last, pulse.end));
    return longest;
}

bool pulse_traits::are_persistent() const
{
    constexpr size_t fewest = 4;
    return d_pulses->size() >= fewest && (fewest - 1) * longest_gap() < size_t(d_count) &&
           !come_in_packets();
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
    constexpr double deviations = 6; // over the root of the count: three of that of random gaps
    return gap_spread() >
           random_spread + spread_tolerance + deviations / std::sqrt(d_pulses->size() + 1);
}

bool pulse_traits::come_at_random() const
{
    constexpr size_t fewest = 24; // whose spread scatters by no more than the tolerance
    return d_pulses->size() >= fewest && std::abs(gap_spread() - random_spread) < spread_tolerance;
}

bool pulse_traits::keep_a_pitch() const
{
    constexpr float glide = 1.15F; // the ratio of two intervals in a row that still counts as alike
    // How often they are: if exponential and independent; and in a voice, with its pauses.
    constexpr float by_chance = (glide - 1) / (glide + 1), in_a_voice = 0.7F;
    const std::vector<range>& pulses = *d_pulses;
    int alike = 0, pairs = 0;
    for (size_t i = 2; i < pulses.size(); ++i, ++pairs) {
        const auto now = float(pulses[i].begin - pulses[i - 1].begin),
                   before = float(pulses[i - 1].begin - pulses[i - 2].begin);
        alike += now < glide * before && before < glide * now;
    }
    return float(alike) * std::log(in_a_voice / by_chance) +
               float(pairs - alike) * std::log((1 - in_a_voice) / (1 - by_chance)) >
           decisive;
}

bool pulse_traits::have_one_width() const
{
    constexpr float most = 0.85F; // of the loud samples; noise splits or joins the other pulses
    int alike = 0, counted = 0;
    for (const range pulse : *d_pulses) {
        if (pulse.begin == 0 || pulse.end == d_count)
            continue;
        counted += pulse.size();
        alike += std::abs(pulse.size() - d_width) <= edge_error + d_width / 8 ? pulse.size() : 0;
    }
    return float(alike) >= most * float(counted);
}

float pulse_traits::period()
{
    constexpr float most = 0.9F; // of the intervals; noise hides or adds a pulse among the others
    constexpr float most_missed = 8; // in a row
    d_values.clear();
    for (const range pulse : *d_pulses)
        if (2 * pulse.size() >= d_width && pulse.begin > 0)
            d_values.push_back(float(pulse.begin));
    if (!is_periodic(d_values, are_clicks() ? 1 : edge_error, most))
        return 0;
    const float mean = (d_values.back() - d_values.front()) / float(d_values.size() - 1);
    return float(longest_gap()) < most_missed * mean ? mean : 0;
}

bool pulse_traits::have_one_power()
{
    constexpr float fading = 1.3F; // of a jammer's power, within the samples
    constexpr float scatter = 4;   // of its logarithm, between the deciles, for pulses of 1 sample
    d_values.clear();
    for (const range pulse : *d_pulses)
        if (2 * pulse.size() >= d_width)
            d_values.push_back(sum_of(d_powers + pulse.begin, pulse.size()) / float(pulse.size()));
    return quantile(d_values, 0.9F) <
           quantile(d_values, 0.1F) * fading * std::exp(scatter / std::sqrt(float(d_width)));
}

bool pulse_traits::vary_in_power()
{
    d_values.clear();
    for (size_t i = 1; i < d_pulses->size(); ++i) {
        const float ratio = peak_of((*d_pulses)[i]) / peak_of((*d_pulses)[i - 1]);
        d_values.push_back(std::max(ratio, 1 / ratio));
    }
    // Of two complex Gaussian samples, the stronger has 3 times the power in the median.
    constexpr float of_keying = 2;
    return d_values.size() >= several && quantile(d_values, 0.5F) > of_keying;
}

pulse_traits::colour pulse_traits::measure_colour()
{
    constexpr int enough = 2048;        // samples of either kind
    constexpr int least_worth = 8;      // samples that a click counts for
    constexpr int longest_ringing = 64; // samples, of a filter at its band's edge
    correlation loud{}, quiet{};
    int loud_count = 0, quiet_count = 0, last = 0;
    // Each part counts by its length, and not by its power.
    const auto add = [&](range part, correlation& sums, int& count) {
        part.end = std::min(part.end, part.begin + enough / 4);
        if (count >= enough || part.size() <= 0)
            return;
        const cfloat* x = d_x + part.begin;
        const float weight = float(part.size()) / (squared_norm(x, part.size()) + tiny);
        for (int lag = 0; lag < std::min(lags, part.size()); ++lag)
            sums[lag] += weight * inner_product(x + lag, x, part.size() - lag);
        count += std::max(part.size(), least_worth);
    };
    for (const range pulse : *d_pulses) {
        const int ringing = std::min((pulse.begin - last) / 4, longest_ringing);
        add({std::max(last + ringing, pulse.begin - ringing - enough / 4), pulse.begin - ringing},
            quiet, quiet_count);
        add(pulse, loud, loud_count);
        last = pulse.end;
    }
    add({last, d_count}, quiet, quiet_count);

    const auto own = spectrum_of(loud), background = spectrum_of(quiet);
    // Levels are shares of a spectrum's highest. Few samples give a ragged one.
    const float dip = loud_count < enough / 8 ? 0.1F : 0.25F, hole = 0.6F * dip;
    const float ripple = 0.7F * std::exp(-5 * std::sqrt(lags / float(loud_count))); // 5 deviations
    constexpr float in_band = 0.3F;
    int filled = 0, occupied = 0, missed = 0, sagging = 0;
    for (int k = 0; k < points; ++k) {
        filled += own[k] > dip;
        occupied += background[k] > in_band;
        missed += background[k] > in_band && own[k] < hole * background[k];
        sagging += background[k] > in_band && own[k] < ripple * background[k];
    }
    // A tone keeps its correlation but for the taper that the pulse's own length puts on it. A real
    // one has it only at some lags.
    const int lag = std::clamp(d_width / 2, 1, lags - 1);
    const auto coherence = [&](int at) {
        return std::norm(loud[at] / loud[0]) / std::pow(1 - float(at) / float(d_width + 1), 2.F);
    };
    constexpr int most_points = points * 7 / 10 + 1; // a receiver's filter leaves so many
    colour found{};
    found.is_white = filled >= most_points;
    found.fills_band = missed <= occupied / 16;
    found.is_flat = found.fills_band && sagging == 0;
    found.has_no_stop_band = filled == points;
    found.is_tone = d_width >= longest_click &&
                    (d_is_real ? std::max({coherence(lag), coherence(lag - 1),
                                           coherence(std::max(lag - 2, 1))}) > of_a_real_tone
                               : coherence(lag) > of_a_tone);
    found.background_is_white = occupied >= most_points;
    return found;
}

float pulse_traits::envelope_kurtosis() const
{
    double sum = 0;
    for (const range pulse : *d_pulses)
        sum += double(kurtosis(d_powers + pulse.begin, pulse.size())) * pulse.size();
    return float(sum / d_covered);
}

bool pulse_traits::have_gaussian_envelope() const
{
    constexpr float clipped = 0.88F; // of the kurtosis
    return envelope_kurtosis() > clipped * gaussian_kurtosis(d_is_real);
}

bool pulse_traits::have_steady_envelope() const
{
    // About midway between a tone and noise.
    return envelope_kurtosis() < (d_is_real ? 2.4F : 1.5F);
}

bool pulse_traits::are_clipped() const
{
    constexpr float rounding = 0.999F; // of the rail, once a line has been subtracted
    constexpr int one_in = 50;         // noise that is clipped to a steady envelope has more there
    float rail = 0;
    int on_rail = 0;
    for (const range pulse : *d_pulses)
        for (int k = pulse.begin; k < pulse.end; ++k)
            rail = std::max(rail, d_x[k].real());
    for (const range pulse : *d_pulses)
        for (int k = pulse.begin; k < pulse.end; ++k)
            on_rail += d_x[k].real() > rounding * rail;
    return one_in * on_rail > d_covered;
}

bool pulse_traits::resemble_each_other() const
{
    // Half a sample apart, a waveform that fills the band keeps 0.4; the shortest packets get 0.2.
    constexpr float of_one_waveform = 0.3F;
    float sum = 0, pairs = 0;
    for (size_t i = 1; i < std::min(d_pulses->size(), enough_pulses); ++i) {
        const int earlier = (*d_pulses)[i - 1].begin, later = (*d_pulses)[i].begin;
        if (later + d_width + edge_error > d_count || later < edge_error)
            continue;
        float best = 0;
        for (int shift = -edge_error; shift <= edge_error; ++shift)
            best = std::max(best, likeness(d_x + earlier, d_x + later + shift, d_width));
        sum += best;
        ++pairs;
    }
    return sum > of_one_waveform * pairs;
}

bool pulse_traits::are_coherent() const
{
    // A real tone is like itself only at some lags. Steps that grow keep time with none.
    const int tries = d_is_real ? lags : 1;
    for (int i = 0; i < tries; ++i) {
        const int lag = d_width / 2 - i - i * i * d_width / (4 * lags * lags);
        float sum = 0, counted = 0;
        for (size_t n = 0; n < std::min(d_pulses->size(), enough_pulses); ++n) {
            const range pulse = (*d_pulses)[n];
            if (pulse.size() <= 3 * d_width / 4)
                continue;
            sum += likeness(d_x + pulse.begin, d_x + pulse.begin + lag, pulse.size() - lag);
            ++counted;
        }
        if (sum > (d_is_real ? of_a_real_tone : of_a_tone) * counted)
            return true;
    }
    return false;
}

//! The periodogram of the pulses alone, as far as `enough` of their samples, into d_masked. Returns
//! its size.
int pulse_traits::transform_pulses(int enough)
{
    const int size = power_of_two_from(int(std::min(float(enough) / duty(), float(d_count))));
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
    constexpr int enough = 2048;
    constexpr float coherent = 0.1F; // of what the line of one unbroken carrier would have
    constexpr float luck = 30;       // over the mean bin
    const int size = transform_pulses(enough);
    float top = 0, sum = 0;
    for (int k = 0; k < size; ++k) {
        top = std::max(top, d_masked[k].real());
        sum += d_masked[k].real();
    }
    return top > coherent * duty() * sum && top * float(size) > luck * sum;
}

bool pulse_traits::repeat_within()
{
    const int size = transform_pulses(d_count);
    d_plans.backward(size).run(d_masked.data(), d_bins.data());
    // Lags under `lags` belong to the colour. Their squares sum to what inflates the scatter.
    const float scale = 1 / (std::norm(d_bins[0]) + tiny);
    const float inflation = 2 * squared_norm(d_bins.data(), lags) * scale - 1;
    const float chance = (decisive + std::log(float(d_width))) * inflation / float(d_covered) *
                         (d_is_real ? 2.F : 1.F);
    constexpr float overlap_lost = 0.8F; // at a lag of one width, as the pulses' widths differ
    for (int lag = 2 * lags; lag < std::min(d_width, size / 2); ++lag)
        if (std::norm(d_bins[lag]) * scale >
            chance * (1 - overlap_lost * float(lag) / float(d_width)))
            return true;
    return false;
}

} // namespace gr::emmp::cleaning
