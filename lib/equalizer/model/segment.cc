// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/model/segment.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

void fill_path(const trend& path, int first, int end, float* out)
{
    const auto level = static_cast<float>(path.level[0]), slope = static_cast<float>(path.slope[0]);
    const auto curve = static_cast<float>(path.drift / 2);
    for (int k = first; k < end; ++k)
        out[k] = level + static_cast<float>(k) * (slope + static_cast<float>(k) * curve);
}

} // namespace

segment::segment(const layout& given, int most_rows)
    : sizes(given), lead(3 * sizes.memory + 32), capacity(most_rows + lead),
      delay(capacity + lead, lead), phase(capacity + lead, lead),
      input(capacity + lead, sizes.branches, lead), corrected(input), filtered(input),
      carrier(capacity + lead, sizes.phases, lead), samples(input), residual(input),
      usable(capacity + lead, lead, sizes.branches), weights(usable), misfit(delay),
      phase_gradient(delay), signal_power(delay), known(capacity + lead, lead),
      mean(capacity + lead, 1, lead), variance(delay), error(delay),
      llrs(capacity + lead, lead, 1, sizes.symbols.bits), priors(llrs), covariance(sizes.span()),
      knots(divide_up(capacity, shortest_knot)),
      d_knot_values(3 * knots.size() * sizes.response_size())
{
    cfloat* next = d_knot_values.data();
    for (knot& each : knots)
        for (cfloat** array : {&each.taps, &each.slopes, &each.gradient})
            *array = std::exchange(next, next + sizes.response_size());
}

void segment::begin(const link_model& model, int count, int knot_size)
{
    rows = count;
    knot_rows = knot_size;
    num_knots = divide_up(rows, knot_rows);
    moving = model.is_fading();
    unanchored = 0;
    weighted = impulsive = has_priors = interpolated = false;
    if (sizes.has_clock)
        fill_path(model.clock, -lead, rows + lead, delay.data());
    fill_path(model.carrier, -lead, rows + lead + 1, phase.data());
    std::fill_n(known.data() - lead, rows + 2 * lead, unknown_symbol);
    (mean.data() - lead).clear(lead);
    (mean.data() + rows).clear(lead);
    std::fill_n(variance.data() - lead, lead, 0);
    std::fill(covariance.begin(), covariance.end(), 0);
    covariance[0] = 1;
    for (int j = 0; j < num_knots; ++j) {
        knot& each = knots[j];
        each.begin = j * knot_rows;
        each.end = std::min(rows, each.begin + knot_rows);
        each.change = 0;
        set_taps(each, model.response.level.data(), model.response.slope.data());
        for (int i = 0; moving && i < sizes.response_size(); ++i)
            each.taps[i] += each.centre() * each.slopes[i];
        std::copy_n(model.offset.level.begin(), model.offset.size(),
                    reinterpret_cast<float*>(each.offsets.data()));
    }
}

void segment::resize(int count)
{
    rows = count;
    num_knots = std::min(num_knots, divide_up(rows, knot_rows));
    knot& last = knots[num_knots - 1];
    const float centre = last.centre();
    last.end = rows;
    for (int i = 0; moving && i < sizes.response_size(); ++i)
        last.taps[i] += (last.centre() - centre) * last.slopes[i];
    (mean.data() + rows).clear(lead);
}

void segment::set_taps(knot& to, const double* level, const double* slope) const
{
    std::copy_n(level, 2 * sizes.response_size(), reinterpret_cast<float*>(to.taps));
    std::copy_n(slope, 2 * sizes.response_size(), reinterpret_cast<float*>(to.slopes));
}

symbol_arrays segment::symbols(int first)
{
    return symbol_arrays{known.data(), has_priors ? priors.data() : nullptr,
                         mean.data(),  variance.data(),
                         error.data(), llrs.data()}
        .advanced(first, sizes.symbols.bits);
}

void segment::silence(int first, int end)
{
    for (int k = std::max(first, -lead); k < std::min(end, rows + lead); ++k) {
        known[k] = pack(0);
        mean.data().set(k, 0);
        variance[k] = error[k] = 0;
    }
}

bool segment::has_weights(int first, int count)
{
    for (int b = 0; may_have_weights(first, count) && b < sizes.branches; ++b)
        if (sum(weights.data(b) + first, count) < static_cast<float>(count))
            return true;
    return false;
}

void segment::allow_weights()
{
    if (std::exchange(weighted, true))
        return;
    for (int b = 0; b < sizes.branches; ++b)
        for (float* values : {usable.data(b), weights.data(b)})
            std::fill_n(values - lead, rows + 2 * lead, 1.F);
    d_plain_begin = -lead;
    d_plain_end = rows + lead;
}

void segment::discount(int row, float factor)
{
    allow_weights();
    for (int b = 0; b < sizes.branches; ++b)
        for (float* values : {usable.data(b), weights.data(b)})
            values[row] *= factor;
    if (factor != 1)
        mark_weighted(row);
}

void segment::lose(int branch, int row)
{
    allow_weights();
    usable.data(branch)[row] = weights.data(branch)[row] = 0;
    mark_weighted(row);
}

void segment::mark_weighted(int row)
{
    if (2 * row < d_plain_begin + d_plain_end)
        d_plain_begin = std::max(d_plain_begin, row + 1);
    else
        d_plain_end = std::min(d_plain_end, row);
}

} // namespace gr::emmp::equalizer
