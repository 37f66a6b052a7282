// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/sweeps/period_subspace.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int play = 2; // samples by which one period may differ from the mean

void add_scaled(cfloat* __restrict sum, const cfloat* __restrict x, cfloat scale, int count)
{
    for (int k = 0; k < count; ++k)
        sum[k] += scale * x[k];
}

} // namespace

period_subspace::period_subspace(int largest)
    : d_rows(2 * largest), d_component(longest_period + play), d_next(d_component.size()),
      d_weights(largest / (shortest_period - play)), d_first_weights(d_weights.size())
{
    d_starts.reserve(largest / (shortest_period - play));
    d_energies.reserve(d_starts.capacity());
}

//! From one quietest point to the next, so that a pulse is never cut in two.
void period_subspace::cut(const cfloat* x, range where, float period)
{
    const int step = int(std::lround(period)), probe = step / 4;
    d_length = step + play;
    int start = where.begin;
    float least = INFINITY;
    for (int at = where.begin; at < where.begin + step; ++at) {
        const float energy = squared_norm(x + at + step - probe / 2, probe);
        start = energy < least ? at : start;
        least = std::min(least, energy);
    }
    const cfloat* first = x + start;
    d_starts.clear();
    while (start + d_length <= where.end) {
        std::copy_n(x + start, d_length, row(d_starts.size()));
        d_starts.push_back(start);
        const range tried{start + step - play,
                          std::min(start + step + play, where.end - d_length) + 1};
        start += step;
        float best = 0;
        for (int at = tried.begin; at < tried.end && tried.size() > 2 * play; ++at) {
            const float match = std::norm(inner_product(x + at, first, step));
            start = match > best ? at : start;
            best = std::max(best, match);
        }
    }
}

//! By power iteration from the row with the most energy. Returns its mean energy.
float period_subspace::find_component()
{
    const size_t rows = d_starts.size();
    const auto strongest =
        std::max_element(d_energies.begin(), d_energies.end()) - d_energies.begin();
    std::copy_n(row(strongest), d_length, d_component.begin());
    for (const size_t stride : {4, 2, 1}) {
        std::fill(d_next.begin(), d_next.end(), cfloat{});
        for (size_t i = 0; i < rows; i += stride)
            add_scaled(d_next.data(), row(i), inner_product(d_component.data(), row(i), d_length),
                       d_length);
        const float scale = 1 / std::sqrt(squared_norm(d_next.data(), d_length) + tiny);
        for (int k = 0; k < d_length; ++k)
            d_component[k] = d_next[k] * scale;
    }
    float removed = 0;
    for (size_t i = 0; i < rows; ++i) {
        d_weights[i] = inner_product(row(i), d_component.data(), d_length);
        removed += std::norm(d_weights[i]);
    }
    return removed / float(rows);
}

//! A narrow signal has few dimensions too, but it is one tone from end to end of a period.
bool period_subspace::is_narrowband() const
{
    constexpr int lag = 4;
    constexpr float of_a_tone = 0.65F; // correlation at that lag: a width of an eighth of the band
    const cfloat* v = d_component.data();
    float fourth_powers = 0;
    for (int k = 0; k < d_length; ++k)
        fourth_powers += std::norm(v[k]) * std::norm(v[k]);
    return std::abs(inner_product(v + lag, v, d_length - lag)) > of_a_tone &&
           fourth_powers * float(d_length) < gaussian_kurtosis(false);
}

//! Whether the weights keep to the axis of the first component's, as those of a delay do.
bool period_subspace::follows_first() const
{
    cfloat aligned = 0;
    float all = 0;
    for (size_t i = 0; i < d_starts.size(); ++i) {
        const cfloat product = d_weights[i] * std::conj(d_first_weights[i]);
        aligned += product * product;
        all += std::norm(product);
    }
    return 2 * std::abs(aligned) > all;
}

bool period_subspace::subtract(
    cfloat* x, range where, float period, int most_components, float noise_width)
{
    constexpr float fewest_periods = 32;
    constexpr float least_share = 0.3F; // of the energy, in the first component
    constexpr float colour = 1.5F;      // the most by which the noise's spectrum tops its mean
    if (period < shortest_period || period > longest_period ||
        float(where.size()) < fewest_periods * period)
        return false;
    cut(x, where, period);
    const size_t rows = d_starts.size();
    d_energies.resize(rows);
    for (int taken = 0;; ++taken) {
        for (size_t i = 0; i < rows; ++i)
            d_energies[i] = squared_norm(row(i), d_length);
        const float mean =
            sum_of(d_energies.data(), int(rows)) / float(rows) / float(d_length - taken);
        // The strongest component of white noise, by Marchenko and Pastur's law.
        const float edge = 1 + std::sqrt(float(d_length) / float(rows));
        const float energy = find_component();
        const bool is_noise = energy < colour * edge * edge * mean / noise_width;
        if (taken == 0) {
            if (is_noise || is_narrowband() || energy < least_share * mean * float(d_length))
                return false;
            std::copy_n(d_weights.begin(), rows, d_first_weights.begin());
        } else if (is_noise || (is_narrowband() && !follows_first())) {
            break;
        }
        if (taken == most_components)
            return false;
        for (size_t i = 0; i < rows; ++i)
            add_scaled(row(i), d_component.data(), -d_weights[i], d_length);
    }
    std::fill(x + where.begin, x + where.end, cfloat{});
    for (size_t i = 0; i < rows; ++i)
        std::copy_n(row(i), d_length, x + d_starts[i]);
    return true;
}

} // namespace gr::emmp::cleaning
