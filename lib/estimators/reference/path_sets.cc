// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/path_sets.h"

namespace gr::emmp {
namespace {

constexpr double path_share = 0.4; // of the channel's power, that a path is expected to have
constexpr double path_price = 2;   // nats: about one tap in eight holds a path
constexpr double negligible = 8;   // nats under the best set

} // namespace

path_sets::path_sets(int num_taps) : d_levels(most_paths), d_solver(num_taps + 1)
{
    d_order.reserve(num_taps);
}

//! Fills the first level, with the taps in use outside the span integrated out.
bool path_sets::load(const normal_equations& message,
                     const std::vector<double>& variances,
                     int first)
{
    d_order.clear();
    for (int tap = 0; tap < message.size(); ++tap)
        if (variances[tap] > 0 && (tap < first || tap >= first + d_count))
            d_order.push_back(tap);
    const int others = static_cast<int>(d_order.size()), last = others + d_count;
    for (int i = 0; i < d_count; ++i)
        d_order.push_back(first + i);
    const auto element = [&](int i, int j) {
        if (i == last)
            return std::conj(message.weighted_mean[d_order[j]]);
        const int row = d_order[i], column = d_order[j];
        return (row >= column ? message.column(column)[row]
                              : std::conj(message.column(row)[column])) +
               (i == j && i < others ? 1 / variances[row] : 0);
    };
    if (others > 0 && !d_solver.factor(others, element, d_count + 1))
        return false;
    const auto reduced = [&](int i, int j) {
        complex_d value = element(i, j);
        for (int k = 0; k < others; ++k)
            value -= d_solver.root(i, k) * std::conj(d_solver.root(j, k));
        return value;
    };
    for (int j = 0; j < d_count; ++j) {
        for (int i = j; i < d_count; ++i)
            d_levels[0].weight[j][i] = reduced(others + i, others + j);
        d_levels[0].weighted_mean[j] = std::conj(reduced(last, others + j));
    }
    return true;
}

double path_sets::pivot(const level& from, int tap) const
{
    return std::max(from.weight[tap][tap].real(), 0.0) + 1 / d_variance;
}

//! The log-evidence that one more path adds.
double path_sets::gain(const level& from, int tap) const
{
    const double weight = pivot(from, tap);
    return std::norm(from.weighted_mean[tap]) / weight - std::log(weight * d_variance) - path_price;
}

//! Integrates from.path out of the taps after it. `to` may be `from`.
void path_sets::eliminate(const level& from, level& to) const
{
    const auto& column = from.weight[from.path];
    const double reciprocal = 1 / pivot(from, from.path);
    for (int j = from.path + 1; j < d_count; ++j) {
        const complex_d share = column[j] * reciprocal;
        to.weighted_mean[j] = from.weighted_mean[j] - share * from.weighted_mean[from.path];
        for (int i = j; i < d_count; ++i)
            to.weight[j][i] = from.weight[j][i] - column[i] * std::conj(share);
    }
}

//! Counts the set that the first levels name. The weights are kept relative to the best.
void path_sets::add(int paths, double evidence)
{
    if (evidence > d_best) {
        const double fade = std::exp(d_best - evidence);
        d_total *= fade;
        for (double& power : d_powers)
            power *= fade;
        d_best = evidence;
    }
    const double weight = std::exp(evidence - d_best);
    d_total += weight;
    std::array<complex_d, most_paths> gains;
    for (int n = paths - 1; n >= 0; --n) {
        const level& own = d_levels[n];
        gains[n] = own.weighted_mean[own.path];
        for (int later = n + 1; later < paths; ++later)
            gains[n] -= std::conj(own.weight[own.path][d_levels[later].path]) * gains[later];
        gains[n] /= pivot(own, own.path);
        d_powers[own.path] += weight * std::norm(gains[n]);
    }
}

// NOLINTNEXTLINE(misc-no-recursion): no deeper than most_paths
void path_sets::extend(int depth, int first_tap, double evidence)
{
    level& own = d_levels[depth];
    for (own.path = first_tap; own.path < d_count; ++own.path) {
        const double with_it = evidence + gain(own, own.path);
        if (with_it > d_best - negligible)
            add(depth + 1, with_it);
        if (depth + 1 < most_paths) {
            eliminate(own, d_levels[depth + 1]);
            extend(depth + 1, own.path + 1, with_it);
        }
    }
}

void path_sets::revise(const normal_equations& message, std::vector<double>& variances)
{
    const int size = message.size();
    d_count = std::min(span, size);
    d_variance = path_share * std::max(message.energy, 1.0) / message.column(0)[0].real();
    for (int start = 0; start == 0 || start + span / 2 < size; start += span / 2) {
        const int first = std::min(start, size - d_count);
        double* own = &variances[first];
        if (*std::max_element(own, own + d_count) == 0 || !load(message, variances, first))
            continue;
        // The set in use may have more paths than are tried, and is the one to beat.
        level in_use = d_levels[0];
        double to_beat = 0;
        for (in_use.path = 0; in_use.path < d_count; ++in_use.path)
            if (own[in_use.path] > 0) {
                to_beat += gain(in_use, in_use.path);
                eliminate(in_use, in_use);
            }
        d_best = to_beat;
        d_total = 0;
        d_powers.fill(0);
        extend(0, 0, 0);
        if (d_total > 0.5 && d_best > 0) // the set in use alone gives 1, if it is among them
            for (int i = 0; i < d_count; ++i)
                own[i] = d_powers[i] / d_total;
    }
}

} // namespace gr::emmp
