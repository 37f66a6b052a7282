// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/path_picker.h"

#include <numeric>

namespace gr::emmp {
namespace {

constexpr double false_alarm = 4; // nats: a false path in 1 window of 50
constexpr int max_revisions = 8;

} // namespace

path_picker::path_picker(int num_taps, bool real)
    : d_size(num_taps), d_most(std::min(num_taps, std::clamp(num_taps / 16, 64, 128))),
      d_price((std::log(num_taps) + false_alarm) * (real ? 2 : 1)),
      d_columns(size_t(d_most) * num_taps), d_inverse(size_t(d_most) * d_most),
      d_gradient(num_taps), d_weight(num_taps), d_change(num_taps), d_shares(d_most)
{
    d_paths.reserve(d_most);
    d_free_columns.reserve(d_most);
}

path_picker::choice path_picker::best_tap() const
{
    choice best;
    for (int tap = 0; tap < d_size; ++tap) {
        const double cost = (d_weight[tap] + d_least_weight) * d_noise_var;
        if (d_weight[tap] > d_least_weight && std::norm(d_gradient[tap]) > best.gain * cost)
            best = {tap, std::norm(d_gradient[tap]) / cost};
    }
    return best;
}

//! Takes each path's column off d_change, times its element of d_shares.
void path_picker::take_off_columns()
{
    for (int i = 0; i < paths(); ++i) {
        const complex_d *own = column(d_paths[i].column), share = d_shares[i];
        for (int tap = 0; tap < d_size; ++tap)
            d_change[tap] -= own[tap] * share;
    }
}

void path_picker::add(long_equations& equations, int tap)
{
    equations.column(tap, d_change);
    const int count = paths(), place = d_free_columns.back();
    d_free_columns.pop_back();
    std::copy(d_change.begin(), d_change.end(), column(place));
    for (int i = 0; i < count; ++i) {
        d_shares[i] = 0;
        for (int j = 0; j < count; ++j)
            d_shares[i] += inverse(i, j) * d_change[d_paths[j].tap];
    }
    take_off_columns();

    const double variance = 1 / d_weight[tap];
    const complex_d gain = d_gradient[tap] * variance;
    for (int i = 0; i < count; ++i) {
        d_paths[i].gain -= d_shares[i] * gain;
        for (int j = 0; j < count; ++j)
            inverse(i, j) += d_shares[i] * std::conj(d_shares[j]) * variance;
        inverse(i, count) = -d_shares[i] * variance;
        inverse(count, i) = std::conj(inverse(i, count));
    }
    inverse(count, count) = variance;
    d_paths.push_back({tap, place, gain});
    for (int other = 0; other < d_size; ++other) {
        d_gradient[other] -= d_change[other] * gain;
        d_weight[other] -= std::norm(d_change[other]) * variance;
    }
    d_weight[tap] = 0;
}

//! The last path takes its place.
void path_picker::remove(int i)
{
    const int last = paths() - 1;
    const double variance = spread(i);
    const complex_d gain = d_paths[i].gain;
    for (int j = 0; j <= last; ++j)
        d_shares[j] = inverse(j, i) / variance;
    std::fill(d_change.begin(), d_change.end(), 0.0);
    take_off_columns();
    for (int tap = 0; tap < d_size; ++tap) {
        d_gradient[tap] -= d_change[tap] * gain;
        d_weight[tap] += std::norm(d_change[tap]) * variance;
    }
    for (int j = 0; j <= last; ++j) {
        d_paths[j].gain -= d_shares[j] * gain;
        for (int k = 0; k <= last; ++k)
            inverse(j, k) -= d_shares[j] * std::conj(d_shares[k]) * variance;
    }
    for (int j = 0; j <= last; ++j)
        inverse(i, j) = inverse(last, j);
    for (int j = 0; j <= last; ++j)
        inverse(j, i) = inverse(j, last);
    d_free_columns.push_back(d_paths[i].column);
    d_paths[i] = d_paths[last];
    d_paths.pop_back();
}

//! Whether a neighbouring tap could stand in for this path, as with a band-limited reference.
bool path_picker::overlaps(int i, const std::vector<double>& diagonal) const
{
    constexpr double independent = 0.9;
    const int tap = d_paths[i].tap;
    const int beside = tap > 0 ? tap - 1 : std::min(1, d_size - 1);
    return d_weight[beside] < independent * diagonal[beside];
}

//! Takes each doubtful path out, and puts the best one in if that pays. Returns whether any
//! differs.
bool path_picker::revise(long_equations& equations)
{
    bool changed = false;
    for (int i = paths() - 1; i >= 0; --i) {
        if (loss(i) > d_price && !overlaps(i, equations.diagonal()))
            continue;
        const int tap = d_paths[i].tap;
        remove(i);
        const choice best = best_tap();
        if (best.gain > d_price)
            add(equations, best.tap);
        changed = changed || best.gain <= d_price || best.tap != tap;
    }
    return changed;
}

bool path_picker::run(const problem& given)
{
    d_noise_var = given.noise_var;
    d_least_weight = given.least_weight;
    d_gradient = given.weighted_mean;
    d_weight = given.equations.diagonal();
    d_paths.clear();
    d_free_columns.resize(d_most);
    std::iota(d_free_columns.begin(), d_free_columns.end(), 0);
    double lacking = given.needed;
    for (int revision = 0;; ++revision) {
        for (choice best = best_tap(); best.gain > d_price; best = best_tap()) {
            // Later paths explain less, on the whole.
            if (paths() == d_most || (revision == 0 && best.gain * (d_most - paths()) < lacking))
                return false;
            add(given.equations, best.tap);
            lacking -= best.gain - d_price;
        }
        if (revision == max_revisions || !revise(given.equations))
            return true;
    }
}

void path_picker::get_taps(coefficients& taps) const
{
    std::fill(taps.begin(), taps.end(), 0.0);
    for (const path& each : d_paths)
        taps[each.tap] = each.gain;
}

void path_picker::get_variances(std::vector<double>& variances) const
{
    for (int tap = 0; tap < d_size; ++tap) {
        const double weight = std::max(d_weight[tap], d_least_weight);
        variances[tap] = std::max(d_noise_var, std::norm(d_gradient[tap]) / weight) / weight;
    }
    for (int i = 0; i < paths(); ++i)
        variances[d_paths[i].tap] = d_noise_var * spread(i);
}

} // namespace gr::emmp
