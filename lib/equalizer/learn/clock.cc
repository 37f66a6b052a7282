// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/clock.h"

namespace gr::emmp::equalizer {
namespace {

// A clock may jitter by 0.01 symbols a row, and its rate by 30 ppm.
constexpr trend_smoother::limits allowed{{1e-4, 1e-9}};

} // namespace

clock_learner::clock_learner(const segment& rows)
    : d_derivatives(rows.knots.size() * rows.sizes.response_size())
{
}

double clock_learner::learn(segment& rows, link_model& model, bool relearn_wander)
{
    const int size = rows.sizes.response_size();
    const auto derivative = [&](int j) { return &d_derivatives[rows.moving ? j * size : 0]; };
    const auto delay = [&](const knot& at) {
        return (rows.delay[at.begin] + rows.delay[at.end - 1]) / 2.;
    };
    // Taps that are free to move follow a clock error too, which would then never show. Motion that
    // lies mostly along their derivative is handed back to the clock.
    const auto slide = [&](int j, const cfloat* along) {
        const cfloat *first = rows.knots[0].taps, *taps = rows.knots[j].taps;
        return (inner_product(taps, along, size) - inner_product(first, along, size)).real() /
               (squared_norm(along, size) + 1e-20F);
    };
    const int last = rows.num_knots - 1;
    differentiate(rows.sizes, rows.knots[0].taps, derivative(0));
    const cfloat *begun = rows.knots[0].taps, *ended = rows.knots[last].taps;
    const cfloat gain = inner_product(ended, begun, size) / (squared_norm(begun, size) + 1e-20F);
    double moved = 1e-20; // but for a common gain and phase
    for (int i = 0; i < size; ++i)
        moved += std::norm(ended[i] - gain * begun[i]);
    const bool slides =
        rows.moving &&
        squared(slide(last, derivative(0))) * squared_norm(derivative(0), size) > moved / 2;

    smoother.clear(1, 1);
    for (int j = 0; j < rows.num_knots; ++j) {
        const knot& at = rows.knots[j];
        if (j > 0 && rows.moving)
            differentiate(rows.sizes, at.taps, derivative(j));
        const double power = squared_norm(derivative(j), size) + 1e-20;
        const double late = inner_product(at.gradient, derivative(j), size).real() / power +
                            (slides ? slide(j, derivative(0)) : 0);
        constexpr double largest_step = 0.5; // rows; the derivative says nothing of more
        *smoother.add(at.centre(),
                      2 * at.symbol_energy * at.observed_for_taps() * power / model.noise_var) =
            delay(at) - std::clamp(late, -largest_step, largest_step);
    }
    // Paths that fade would pass for a clock that wanders.
    if (relearn_wander)
        smoother.learn_wander(
            model.clock,
            slides || !model.is_fading() ? allowed : trend_smoother::limits{model.clock.noise},
            rows.sizes.given.window);
    smoother.smooth(model.clock);

    double total = 0;
    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        const auto step = static_cast<float>(*smoother.level(j) - delay(at));
        for (int i = 0; i < size; ++i)
            at.gradient[i] += step * derivative(j)[i];
        const double change = step * step * squared_norm(derivative(j), size) / model.noise_var;
        at.change += static_cast<float>(change);
        total += change;
    }
    return total / rows.num_knots;
}

void clock_learner::apply(segment& rows) const
{
    smoother.trace(-rows.lead, rows.rows + rows.lead, rows.delay.data());
}

} // namespace gr::emmp::equalizer
