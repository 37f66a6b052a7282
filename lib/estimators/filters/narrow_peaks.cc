// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/filters/narrow_peaks.h"

#include <algorithm>

namespace gr::emmp {
namespace {

constexpr int least_bins = 512;
constexpr double least_height = 4;             // of a peak, over its floor
constexpr int skirt_begin = 4, skirt_end = 16; // bins from a line, clear of the taper's main lobe
constexpr double least_share = 0.01;           // of the model's skirts that is kept
constexpr double least_margin = 1e-7;          // from the unit circle
constexpr double trust = 4;                    // in the level under a peak, as a ratio

} // namespace

template <class Sample>
int narrow_peaks<Sample>::samples_for(int hop)
{
    return std::max(least_bins, power_of_two_from(hop + 1) / 2);
}

template <class Sample>
template <class Function>
double narrow_peaks<Sample>::median_over(int first, int last, Function&& value)
{
    d_sorted.clear();
    for (int bin = first; bin <= last; ++bin)
        d_sorted.push_back(value(bin & (d_bins - 1)));
    const auto middle = d_sorted.begin() + (last - first) / 2;
    std::nth_element(d_sorted.begin(), middle, d_sorted.end());
    return *middle;
}

template <class Sample>
auto narrow_peaks<Sample>::of(const spectrum& whole,
                              double max_width,
                              const Sample* samples,
                              int count) -> const spectrum&
{
    set_bins(std::max(least_bins, power_of_two_from(count)));
    find_peaks(whole, max_width);
    d_result.coeffs.clear();
    d_result.innovation_var = 0;
    if (d_peaks.empty())
        return d_result;

    measure(samples, count);
    const std::vector<double>& shape = d_bands->of(d_narrow);
    d_narrow.clear();
    for (const peak& line : d_peaks) {
        // The line keeps its power as its pole moves toward the circle.
        const double share = real_share_of_skirts(line, shape);
        const double innovation = share * line.innovation;
        d_narrow.push_back(std::polar(std::pow(std::abs(line.pole), share), std::arg(line.pole)));
        // Under a peak lie its surroundings less its skirts. The widest need decides.
        const double under = median_over(line.bin - d_reach, line.bin + d_reach, [&](int bin) {
            return d_levels[bin] - innovation * shape[bin];
        });
        d_result.innovation_var =
            std::max(d_result.innovation_var, innovation / std::max(under, line.floor / trust));
    }
    expand_stably(d_narrow, least_margin, std::is_same_v<Sample, float>, d_coeffs, d_poles);
    for (const complex_d coefficient : d_coeffs) {
        if constexpr (std::is_same_v<Sample, float>)
            d_result.coeffs.push_back(coefficient.real());
        else
            d_result.coeffs.push_back(coefficient);
    }
    return d_result;
}

template <class Sample>
void narrow_peaks<Sample>::set_bins(int bins)
{
    if (bins == d_bins)
        return;
    d_bands.emplace(bins, 0, 2 * M_PI / bins, 2 * M_PI / bins);
    d_fft.emplace(bins);
    d_tapered.resize(bins);
    d_measured.resize(bins);
    d_levels.resize(bins);
    d_bins = bins;
}

template <class Sample>
void narrow_peaks<Sample>::find_peaks(const spectrum& whole, double max_width)
{
    d_poles = whole.poles;
    double innovation = whole.innovation_var;
    if (d_poles.empty()) {
        d_coeffs.assign(whole.coeffs.begin(), whole.coeffs.end());
        innovation /= find_poles(d_coeffs, std::is_same_v<Sample, float>, d_poles);
    }
    const std::vector<double>& gains = d_bands->of(d_poles);
    for (int bin = 0; bin < d_bins; ++bin)
        d_levels[bin] = innovation * gains[bin] + whole.noise_var;

    d_reach = std::max(skirt_begin, static_cast<int>(std::lround(max_width * d_bins)));
    d_peaks.clear();
    d_narrow.clear();
    d_broad.clear();
    const auto level = [this](int bin) { return d_levels[bin & (d_bins - 1)]; };
    for (const complex_d pole : d_poles) {
        const auto bin = static_cast<int>(std::lround(std::arg(pole) / (2 * M_PI) * d_bins));
        const double floor = std::abs(pole) > std::exp(-M_PI * max_width)
                                 ? std::max(median_over(bin - d_reach, bin - 1, level),
                                            median_over(bin + 1, bin + d_reach, level))
                                 : HUGE_VAL;
        if (level(bin) > least_height * floor) {
            d_peaks.push_back({pole, bin, floor, innovation});
            d_narrow.push_back(pole);
        } else {
            d_broad.push_back(pole);
        }
    }
    for (peak& line : d_peaks) // at each peak, the broad poles only scale the innovation
        for (const complex_d pole : d_broad)
            line.innovation /= std::norm(line.pole / std::abs(line.pole) - pole);
}

//! The transform under a Hann taper of unit energy.
template <class Sample>
void narrow_peaks<Sample>::measure(const Sample* samples, int count)
{
    if (d_taper.size() != static_cast<size_t>(count)) {
        d_taper.resize(count);
        for (int k = 0; k < count; ++k)
            d_taper[k] = static_cast<float>(std::pow(std::sin(M_PI * (k + 0.5) / count), 2) *
                                            std::sqrt(8. / 3 / count));
    }
    std::fill(d_tapered.begin() + count, d_tapered.end(), 0);
    for (int k = 0; k < count; ++k)
        d_tapered[k] = std::norm(samples[k]) < 1e30F ? d_taper[k] * samples[k] : Sample{};
    d_fft->run(d_tapered.data(), d_measured.data());
}

//! On a coloured floor the model gives even a pure tone skirts. Only those count that are there.
template <class Sample>
double narrow_peaks<Sample>::real_share_of_skirts(const peak& line,
                                                  const std::vector<double>& shape) const
{
    double seen = 0, modelled = 0;
    for (int distance = skirt_begin; distance <= skirt_end; ++distance) {
        for (const int bin : {line.bin - distance, line.bin + distance}) {
            seen += std::norm(complex_d(d_measured[bin & (d_bins - 1)])) - line.floor;
            modelled += line.innovation * shape[bin & (d_bins - 1)];
        }
    }
    return std::clamp(2 * seen / modelled, least_share, 1.); // twice, for the periodogram's scatter
}

template class narrow_peaks<float>;
template class narrow_peaks<std::complex<float>>;

} // namespace gr::emmp
