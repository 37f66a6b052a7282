// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/core/change_point.h"

namespace gr::emmp::equalizer {
namespace {

// Chance reaches this many nats once in 1e10 rows.
constexpr float alarm = 25;
constexpr float eager_alarm = 5;
// And this many once in 1000 looks at the few hundred rows where a model has just failed.
constexpr float expected_alarm = 12;

// The rival model has this many times the noise. A row counts as no more than `outlier` times the
// noise, so that it takes several: one may be an impulse or a wrong decision.
constexpr float rival_ratio = 3, outlier = 6;

float row_power(segment& rows, int row)
{
    float power = 0;
    for (int b = 0; b < rows.sizes.branches; ++b)
        power += std::norm((*rows.white)[b][row] - rows.knots[0].offsets[b % rows.sizes.antennas]);
    return power;
}

//! The log-likelihood ratio of noise alone to noise and signal, in one row.
class silence_test
{
public:
    silence_test(segment& rows, const link_model& model, double energy) : d_rows(rows)
    {
        const double dimensions = rows.sizes.branches * model.noise_share;
        // The samples of a row share one symbol.
        const double noise_var = model.noise_var, snr = energy / noise_var;
        const double filled = std::min<double>(dimensions, rows.sizes.phases), ratio = snr / filled;
        d_price = static_cast<float>(ratio / (1 + ratio) / noise_var);
        d_gain = static_cast<float>(filled * std::log1p(ratio) +
                                    (dimensions - filled) * ratio / (1 + ratio));
    }

    float operator()(int row) const { return d_gain - d_price * row_power(d_rows, row); }

private:
    segment& d_rows;
    float d_gain, d_price;
};

//! A large change may have been taken to begin with a chance run before it. Places it by the size
//! that it has at `alarmed`.
int place_change(const float* misfit, float scale, int earliest, int alarmed)
{
    constexpr int measured = 6; // rows
    const int step = alarmed > earliest ? 1 : -1;
    float ratio = 0;
    for (int i = 0; i < measured; ++i)
        ratio += misfit[alarmed - i * step] * scale / measured;
    ratio = std::max(ratio, rival_ratio);
    int change = earliest;
    float total = 0, most = 0;
    for (int row = alarmed; row != earliest - step; row -= step) {
        total += std::min(misfit[row] * scale, ratio) * (1 - 1 / ratio) - std::log(ratio);
        change = total > most ? row : change;
        most = std::max(most, total);
    }
    return change;
}

int first_silent_row(const silence_test& test, int first, int last, float needed)
{
    // Symbols can cancel in a channel with a null, at a price of log 2 nats each or more.
    constexpr float most = 0.6F, least = -3;
    float total = 0;
    int change = first;
    for (int row = first; row < last; ++row) {
        // An alarm takes far more rows than these, so most need not be looked at.
        constexpr int stride = 8;
        while (total == 0 && row + stride < last && test(row + stride - 1) < least)
            change = row += stride;
        total += std::clamp(test(row), least, most);
        if (total <= 0) {
            total = 0;
            change = row + 1;
        }
        if (total > needed)
            return change;
    }
    return last;
}

} // namespace

int find_misfit(
    segment& rows, const link_model& model, double noise_var, int first, int last, bool eager)
{
    const double dimensions = rows.sizes.branches * model.noise_share;
    const auto scale =
        static_cast<float>(1 / (std::max(noise_var, model.harmless_var()) * dimensions));
    const auto weight = static_cast<float>(std::min(dimensions, 2.));
    // Where impulses are common, each says less: a row counts as so many times the noise, and more
    // by the second number over their share.
    constexpr double among_impulses = 2.2, rare_impulses = 0.06;
    const auto largest = static_cast<float>(std::min<double>(
        outlier,
        among_impulses + rare_impulses / (model.impulse_share * rows.sizes.branches + 1e-9)));
    const float* misfit = rows.misfit.data();
    const int step = last > first ? 1 : -1;
    float total = 0;
    int change = first;
    for (int row = first; row != last; row += step) {
        // A run with so little misfit, to some rows past its end, cannot begin an alarm.
        constexpr int run = 64, beyond = 16;
        constexpr float usual = 1.3F;
        if (total == 0 && step > 0 && row % run == 0 && row + 2 * run < last &&
            sum(misfit + row, run + beyond) * scale < usual * (run + beyond)) {
            change = row + run;
            row += run - 1;
            continue;
        }
        total += weight * (std::min(misfit[row] * scale, largest) * (1 - 1 / rival_ratio) -
                           std::log(rival_ratio));
        if (total <= 0) {
            total = 0;
            change = row + step;
        }
        if (total > alarm)
            return place_change(misfit, scale, change, row);
    }
    return eager && total > eager_alarm ? change : last;
}

int find_silence(segment& rows, const link_model& model, int first, int last, bool expected)
{
    // A signal stops all at once. One that has sunk into the noise is judged by its last rows.
    constexpr int last_rows = 32;
    constexpr double sunk = 0.25;
    const double noise = model.noise_var * model.noise_share * rows.sizes.branches;
    for (double energy = model.energy();;) {
        const int quiet =
            first_silent_row({rows, model, energy}, first, last, expected ? expected_alarm : alarm);
        if (quiet == last || quiet < first + 2 * last_rows)
            return quiet;
        double before = -noise;
        for (int row = quiet - last_rows; row < quiet; ++row)
            before += row_power(rows, row) / last_rows;
        if (before > sunk * energy)
            return quiet;
        if (!(before > 0))
            return last;
        energy = before;
    }
}

int find_abrupt_silence(segment& rows, const link_model& model, int first, int last)
{
    float weakest = HUGE_VALF;
    for (int row = first; row < last; row = std::max(row + 1, rows.knot_at(row).end))
        weakest =
            std::min(weakest, squared_norm(rows.knot_at(row).taps, rows.sizes.response_size()));
    return first_silent_row({rows, model, weakest}, first, last, expected_alarm);
}

std::optional<int> find_edge(segment& rows, const link_model& model, int first, int last)
{
    // Symbols can cancel in a channel, so a quiet row says no more than this.
    constexpr float most_per_row = 1;
    const silence_test test(rows, model, model.energy());
    const int step = last > first ? 1 : -1;
    std::optional<int> edge;
    float total = 0, most = expected_alarm;
    for (int row = last; row != first;) {
        row -= step;
        total = std::max(0.F, total + std::clamp(test(row), -outlier, most_per_row));
        most = total == 0 ? expected_alarm : most;
        if (total > most) {
            most = total;
            edge = row;
        }
    }
    return edge;
}

bool is_silent(segment& rows, const link_model& model, int first, int end)
{
    const silence_test test(rows, model, model.energy());
    float total = 0;
    for (int row = first; row < end; ++row)
        total += std::max(test(row), -outlier);
    return total > 0;
}

std::optional<bool> data_are_foreign(segment& rows, const link_model& model, int count)
{
    // So few rows have this share of the noise less than once in 1e4 times.
    constexpr int fewest_rows = 20;
    constexpr double least_share = 0.35, doubtful_error = 0.02;
    if (sum(rows.error.data(), count) < doubtful_error * count)
        return false;
    double misfit = 0;
    int clean = 0;
    for (int k = 0, run = 0; k < count; ++k) {
        run = rows.known[k] == unknown_symbol ? 0 : run + 1;
        misfit += run > rows.sizes.memory ? rows.misfit[k] : 0;
        clean += run > rows.sizes.memory ? 1 : 0;
    }
    if (clean < fewest_rows || count < clean + fewest_rows)
        return std::nullopt;
    return misfit < least_share * clean * rows.sizes.branches * model.noise_share * model.noise_var;
}

double typical_misfit(segment& rows, const link_model& model, int first, int end)
{
    const double dimensions = rows.sizes.branches * model.noise_share;
    double typical = HUGE_VAL;
    for (int round = 0; round < 3; ++round) {
        double total = 0;
        for (int row = first; row < end; ++row)
            total += std::min<double>(rows.misfit[row], outlier * typical);
        typical = total / std::max(1, end - first);
    }
    return typical / dimensions;
}

} // namespace gr::emmp::equalizer
