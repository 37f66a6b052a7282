// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/noisy_reference.h"

#include "kernels/lag_sums.h"
#include "math/polynomials.h"

#include <numeric>

namespace gr::emmp {
namespace {

//! Bins count as floor up to so many times its level, and as signal from so many. A bin's power is
//! unsure by about a fifth.
constexpr double top_of_floor = 1.5, least_signal = 2;
constexpr int fewest_pieces = 8;

} // namespace

noisy_reference::noisy_reference(int num_taps, int window, bool real)
    : d_size(num_taps), d_nats(real ? 0.5 : 1), d_spectrum(window),
      d_of_reference(d_spectrum.bins()), d_of_samples(d_of_reference),
      d_of_residual(d_of_reference), d_gains(d_of_reference), d_filter(d_spectrum.bins() - 1),
      d_lags(d_filter), d_samples(window), d_reference(window + num_taps),
      d_equations(num_taps, window)
{
}

//! The level of the reference's weak bins, or 0 if too few are weak.
double noisy_reference::find_floor(double mean)
{
    constexpr double weak = 0.7;
    const double median = d_spectrum.median_under(d_of_reference, weak * mean);
    double sum = 0;
    int count = 0;
    for (const double power : d_of_reference)
        if (power > median / top_of_floor && power < top_of_floor * median) {
            sum += power;
            ++count;
        }
    return count > d_spectrum.bins() / 16 ? sum / count : 0;
}

//! Compares the two models: the floor was sent, and reached the samples with the gain that the
//! signal did; or it is noise, which the taps then carry into the residual.
bool noisy_reference::is_noise(double floor, int count) const
{
    // Nats. A floor that is flat over half the band is no filter's stop band, and needs less proof.
    constexpr double worth_a_model = 40, worth_a_wide_floor = 3;
    constexpr double faint = 1.0 / 16; // of the gain, that a floor which was sent may still have
    const int bins = d_spectrum.bins();
    double explained = 0, signal = 0, left = 0, signal_bins = 0;
    double found = 0, floor_share = 0, flat_share = 0, over_samples = 0;
    for (int k = 0; k < bins; ++k) {
        if (d_of_reference[k] > least_signal * floor) {
            const double sure = 1 - floor / d_of_reference[k];
            explained += d_of_samples[k] - d_of_residual[k];
            signal += sure * sure * d_of_reference[k];
            left += d_of_residual[k];
            signal_bins += sure;
        } else if (d_of_reference[k] < top_of_floor * floor) {
            found += std::log(d_of_samples[k] / d_of_residual[k]) / bins;
            over_samples += d_of_reference[k] / d_of_samples[k] / bins;
            floor_share += 1.0 / bins;
            flat_share += d_of_reference[k] > floor / top_of_floor ? 1.0 / bins : 0;
        }
    }
    const double gain = explained / signal, chance = d_nats * d_size * floor_share;
    const double if_sent = d_nats * count * gain * over_samples;
    return if_sent > (flat_share > 0.5 ? worth_a_wide_floor : worth_a_model) &&
           top_of_floor * left > gain * floor * signal_bins &&
           d_nats * count * found < chance + 4 * std::sqrt(chance) +
                                        faint * std::min(if_sent, d_nats * count * floor_share);
}

//! Its power gain is the Wiener filter's gain. Returns the residual's power density in its band.
double noisy_reference::design_filter(double floor)
{
    const int half = d_spectrum.bins() / 2;
    double left = 0, weight = 0;
    for (int k = 0; k < d_spectrum.bins(); ++k) {
        const double power = d_of_reference[k];
        const double sure = power > least_signal * floor ? 1 - floor / power : 0;
        d_gains[k] = std::sqrt(sure);
        left += sure * d_of_residual[k];
        weight += sure;
    }
    d_spectrum.invert(d_gains, half, d_lags.data());
    for (int lag = 1 - half; lag < half; ++lag)
        d_filter[half - 1 + lag] =
            hermitian_at(d_lags, lag) * (0.5 + 0.5 * std::cos(M_PI * lag / half));
    return left / weight;
}

bool noisy_reference::fit(const sample_window& window,
                          double floor,
                          path_picker& picker,
                          window_fit& result)
{
    const double noise_var = design_filter(floor);
    const int length = static_cast<int>(d_filter.size()), before = d_size - 1;
    const int count = window.size - length + 1;
    const auto filter = [&](const complex_d* from, int size, volk::vector<complex_d>& to) {
        std::fill_n(to.begin(), size, 0.0);
        kernels::subtract_filtered(to.data(), from + length - 1, size, d_filter.data(), length,
                                   to.data());
    };
    filter(window.samples, count, d_samples);
    filter(window.reference - before, count + before, d_reference);
    d_equations.load(d_samples.data(), &d_reference[before], count, 0, 0);
    autocorrelate(d_filter.data(), length - 1, d_lags.data());
    for (complex_d& lag : d_lags)
        lag *= floor * count;
    d_equations.take_off(d_lags.data(), length);

    // The noise's part is known only on average, so a smaller weight than this may be chance.
    const double least_weight = 3 * std::sqrt(d_lags[0].real() * floor);
    if (!picker.run({d_equations, d_equations.weighted_mean(), noise_var, least_weight, 0}) ||
        picker.paths() == 0)
        return false;
    picker.get_taps(result.taps);
    picker.get_variances(result.tap_variances);
    return true;
}

std::optional<double> noisy_reference::apply(const sample_window& window,
                                             const complex_d* residual,
                                             double motion,
                                             path_picker& picker,
                                             window_fit& result)
{
    if (window.size < fewest_pieces * d_spectrum.bins())
        return std::nullopt;
    d_spectrum.estimate(window.reference, window.size, d_of_reference);
    const double mean =
        std::accumulate(d_of_reference.begin(), d_of_reference.end(), 0.0) / d_spectrum.bins();
    const double floor = find_floor(mean);
    const auto signal_bins =
        std::count_if(d_of_reference.begin(), d_of_reference.end(),
                      [floor](double power) { return power > top_of_floor * floor; });
    if (floor == 0 || motion * (mean - floor) * d_spectrum.bins() > floor * double(signal_bins))
        return std::nullopt;
    d_spectrum.estimate(window.samples, window.size, d_of_samples);
    d_spectrum.estimate(residual, window.size, d_of_residual);
    if (!is_noise(floor, window.size) || !fit(window, floor, picker, result))
        return std::nullopt;
    return mean / floor - 1;
}

} // namespace gr::emmp
