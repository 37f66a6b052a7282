// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/echo_scan.h"

#include <algorithm>

namespace gr::emmp {
namespace {

constexpr int longest_stretch = 1 << 17;
//! Of the power that the taps explain. Rounding and the resampler leave weaker echoes than this.
constexpr double least_share = 1e-6;

} // namespace

echo_scan::echo_scan(int num_taps, int window, int max_delay, bool real)
    : d_size(num_taps), d_max_count(std::min(window, longest_stretch)),
      d_most_delay(max_delay + std::max(d_max_count / 4, num_taps) + num_taps - 1),
      d_delays(2 * d_most_delay - num_taps + 2), d_nats(real ? 0.5 : 1),
      d_forward(power_of_two_from(d_max_count + d_delays)), d_backward(size(), fft_kind::backward),
      d_wide(d_max_count + d_delays), d_residual(size()), d_reference(size()), d_overlap(size()),
      d_work(size())
{
    d_scores.reserve(d_delays);
}

//! Takes `count` values of d_wide, with an energy of 1.
bool echo_scan::normalise(int count, buffer& to) const
{
    const double energy = squared_norm(d_wide.data(), count), gain = 1 / std::sqrt(energy);
    if (!(energy > 0))
        return false;
    for (int k = 0; k < count; ++k)
        to[k] = std::complex<float>(d_wide[k] * gain);
    std::fill(to.begin() + count, to.end(), 0.0F);
    return true;
}

//! Leaves the correlation in `residual`, and spoils `reference`.
void echo_scan::correlate(buffer& residual, buffer& reference)
{
    d_forward.run(reference.data(), d_work.data());
    d_forward.run(residual.data(), reference.data());
    const float scale = 1.0F / float(size());
    for (int k = 0; k < size(); ++k)
        d_work[k] *= std::conj(reference[k]) * scale;
    d_backward.run(d_work.data(), residual.data());
}

//! The mean score by chance: 1 for white signals, and more if both are narrow.
double echo_scan::typical_score(float least_overlap)
{
    constexpr int stride = 5;
    const double median_over_mean = d_nats == 1 ? std::log(2.0) : 0.455; // of chi-squared
    d_scores.clear();
    for (int i = 0; i < d_delays; i += stride)
        if (d_overlap[i].real() > least_overlap)
            d_scores.push_back(std::norm(d_residual[i]) / d_overlap[i].real());
    const auto middle = d_scores.begin() + static_cast<int>(d_scores.size() / 2);
    std::nth_element(d_scores.begin(), middle, d_scores.end());
    return d_scores.empty() ? 1 : std::max(*middle / median_over_mean, 1.0);
}

std::optional<echo_scan::finding>
echo_scan::run(const offset_fitter& fit, const stream_view& u, const link_offsets& offsets)
{
    const int count = std::min(fit.count(), d_max_count), length = count + d_delays - 1;
    std::copy_n(fit.residual() + fit.count() - count, count, d_wide.begin());
    kernels::rotate(d_wide.data(), count, 0, -offsets.frequency);
    if (!normalise(count, d_residual))
        return std::nullopt;
    const int first = fit.end() - count - d_most_delay;
    const int begin = std::clamp(u.begin() - first, 0, length);
    const int end = std::clamp(u.end() - first, begin, length);
    u.read_finite(first, length, d_wide.data());
    const complex_d mean =
        kernels::sum_of(d_wide.data(), length) / double(std::max(end - begin, 1));
    for (int k = begin; k < end; ++k)
        d_wide[k] -= mean;
    if (!normalise(length, d_reference))
        return std::nullopt;

    // By chance a correlation has the power of the two envelopes' product, which bursts make
    // uneven.
    const auto power = [](std::complex<float> x) { return std::norm(x); };
    std::transform(d_residual.begin(), d_residual.end(), d_overlap.begin(), power);
    correlate(d_residual, d_reference);
    normalise(length, d_reference);
    std::transform(d_reference.begin(), d_reference.end(), d_reference.begin(), power);
    correlate(d_overlap, d_reference);
    float most_overlap = 0;
    for (int i = 0; i < d_delays; ++i)
        most_overlap = std::max(most_overlap, d_overlap[i].real());
    const float least_overlap = most_overlap / 16;

    const double chance =
        (std::log(d_delays) + worth_a_term) * typical_score(least_overlap) / d_nats;
    const double unexplained = fit.unexplained_share();
    const double spared = 1 - double(d_size) / fit.count(); // the taps take the rest by chance
    const double to_share = unexplained / ((1 - unexplained) * spared * spared);
    const double least = std::max(chance, least_share * count / to_share);
    const int span = static_cast<int>(std::lround(offsets.delay_at(fit.end() - count / 2.0)));
    finding found{0, 0, span, span + d_size - 1};
    double best = 0;
    for (int i = 0; i < d_delays; ++i) {
        const int delay = d_most_delay - i;
        const float overlap = d_overlap[i].real();
        const bool inside = delay >= span && delay < span + d_size;
        if (inside || overlap <= least_overlap || std::norm(d_residual[i]) <= least * overlap)
            continue;
        if (std::norm(d_residual[i]) > best * overlap) {
            best = std::norm(d_residual[i]) / overlap;
            found.delay = delay;
        }
        if (delay > span - d_size && delay < span + 2 * d_size - 1) {
            found.earliest = std::min(found.earliest, delay);
            found.latest = std::max(found.latest, delay);
        }
    }
    if (best == 0)
        return std::nullopt;

    // At a stream's start, only a part of the residual may have the reference at that delay.
    const int index = d_most_delay - found.delay;
    const double known = std::clamp(end - index, 0, count) - std::clamp(begin - index, 0, count);
    const double energy = squared_norm(&d_wide[index], count) / squared_norm(d_wide.data(), length);
    found.share = std::norm(d_residual[index]) / energy * count / known * to_share;
    return std::isfinite(found.share) && found.share > 0 ? std::optional(found) : std::nullopt;
}

} // namespace gr::emmp
