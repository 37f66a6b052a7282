// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/pilot_interpolator.h"

#include "equalizer/front/front_end.h"

namespace gr::emmp::equalizer {
namespace {

// Rows free of unknown symbols that least squares needs, for each tap.
constexpr int rows_per_tap = 2;

// Over more rows than this, a slow drift is better left to the tracker.
constexpr double longest_gap = 512;

// The taps between two frames may miss by this share of the squared distance between points.
constexpr double tolerable_error = 0.2;

// Rows beyond a frame over which its taps' slope is worth following.
constexpr double longest_slope = 256;
// In symbols' energy; it keeps a pattern that repeats itself solvable.
constexpr float loading = 0.01F;

} // namespace

pilot_interpolator::pilot_interpolator(const layout& sizes)
    : d_sizes(sizes), d_solver(sizes.span()), d_column(sizes.span()),
      d_inverse(size_t(sizes.span()) * sizes.span())
{
}

bool pilot_interpolator::suits(const layout& sizes)
{
    const pattern::probe& probe = sizes.frame.finding;
    return probe.known == probe.size() && probe.known - sizes.memory >= rows_per_tap * sizes.span();
}

//! Adds the message of the known symbols [first, end).
bool pilot_interpolator::fit_run(segment& rows, const link_model& model, int first, int end)
{
    const int span = d_sizes.span(), from = first + d_sizes.memory, count = end - from;
    const planar symbols = rows.mean.data();
    for (int k = first; k < end; ++k)
        symbols.set(k, unpack(rows.known[k]));
    if (count < rows_per_tap * span || !d_solver.factor(span, [&](int i, int j) {
            cfloat entry;
            correlate(symbols + (from - j), symbols + (from - i), count, 1, &entry);
            return entry + (i == j ? loading : 0.F);
        }))
        return false;
    d_solver.invert(d_inverse.data());
    double variance = 0;
    for (int t = 0; t < span; ++t)
        variance += d_inverse[t * span + t].real() * model.noise_var / (2 * span);
    const double centre = (from + end - 1) / 2.;
    message& found = d_messages.emplace_back(message{centre, 1 / variance, {}});
    for (int b = 0; b < d_sizes.branches; ++b) {
        correlate(rows.samples[b] + from, symbols + from, count, span, d_column.data());
        d_solver.solve(d_column.data());
        found.taps.insert(found.taps.end(), d_column.begin(), d_column.end());
    }
    d_filter.advance(centre - std::exchange(d_now, centre));
    d_filter.observe(reinterpret_cast<double*>(found.taps.data()), 1 / variance);
    return true;
}

bool pilot_interpolator::run(segment& rows, link_model& model, guide& frames)
{
    const int size = 2 * d_sizes.response_size();
    front_end::derotate(rows, 0, rows.rows);
    d_messages.clear();
    rows.interpolated = true;
    d_filter = model.response;
    d_filter.noise.slope =
        std::max(d_filter.noise.slope, link_model::brisk_fading * model.energy());
    d_now = 0;
    int run_begin = 0, last_end = 0;
    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        rows.set_taps(at, d_filter.level.data(), d_filter.slope.data());
        for (int i = 0; i < d_sizes.response_size(); ++i)
            at.taps[i] +=
                static_cast<float>(std::min(at.centre() - d_now, longest_slope)) * at.slopes[i];
        frames.approach({at, rows.phase[at.begin], model.carrier.slope[0]});
        for (int row = 0; (row = frames.next_anchor()) < at.end;)
            frames.anchor(rows.phase[row], 0, false);
        for (int k = at.begin; k < at.end; ++k) {
            if (rows.known[k] != unknown_symbol && rows.known[k] != header_symbol)
                continue;
            last_end =
                k - run_begin > d_sizes.span() && fit_run(rows, model, run_begin, k) ? k : last_end;
            run_begin = k + 1;
        }
    }

    // Taps that turn together are a carrier offset, which is best taken out before interpolating.
    complex_d turn;
    for (size_t i = 1; i < d_messages.size(); ++i)
        turn += inner_product(d_messages[i].taps.data(), d_messages[i - 1].taps.data(), size / 2);
    const double rate = d_messages.size() < 2 || model.history > 0
                            ? 0
                            : std::arg(turn) * static_cast<double>(d_messages.size() - 1) /
                                  (d_messages.back().row - d_messages[0].row);
    d_smoother.clear(size, size * model.noise_share);
    for (const message& each : d_messages)
        std::transform(each.taps.begin(), each.taps.end(),
                       reinterpret_cast<complex_d*>(d_smoother.add(each.row, each.information)),
                       [&](complex_d tap) { return tap * std::polar(1., -rate * each.row); });

    double widest_gap = d_smoother.count() > 0 ? d_smoother.row(0) : 0;
    for (int i = 1; i < d_smoother.count(); ++i)
        widest_gap = std::max(widest_gap, d_smoother.row(i) - d_smoother.row(i - 1));
    trend prior = model.response;
    d_smoother.learn_wander(prior, {{0, model.energy()}, true}, d_sizes.given.window);
    // The variance of an integrated random walk midway between many known points is q T^3 / 90.
    const double error = size * prior.noise.slope * std::pow(widest_gap, 3) / 90;
    if (d_smoother.count() < 3 || error == 0 || widest_gap > longest_gap ||
        error > tolerable_error * d_sizes.symbols.min_distance * std::max(1., model.energy())) {
        frames.start_over();
        rows.interpolated = false;
        for (int j = 0; j < rows.num_knots; ++j)
            rows.set_taps(rows.knots[j], model.response.level.data(), model.response.slope.data());
        return false;
    }

    model.response = prior;
    model.carrier.slope[0] += rate;
    for (int k = -rows.lead; k <= rows.rows + rows.lead; ++k)
        rows.phase[k] += static_cast<float>(rate * k);
    d_smoother.smooth(prior);
    rows.resize(last_end + d_sizes.memory < rows.rows ? last_end + d_sizes.memory : rows.rows);
    rows.moving = true;
    for (int j = 0; j < rows.num_knots; ++j) {
        d_smoother.between(rows.knots[j].centre(), d_filter.level.data(), d_filter.slope.data());
        rows.set_taps(rows.knots[j], d_filter.level.data(), d_filter.slope.data());
    }
    return true;
}

} // namespace gr::emmp::equalizer
