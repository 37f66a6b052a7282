// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/order_search.h"

namespace gr::emmp {
namespace {

constexpr double longest_interval = 8; // windows between two searches
//! Searches may take so many evaluations for each one of the fits themselves, and save up so many.
constexpr double credit_rate = 1.5, most_credit = 400;

} // namespace

order_search::order_search(int max_order, int max_window, bool real)
    : d_max_order(max_order), d_real(real), d_fitter(max_order, max_window, real)
{
    forget();
}

void order_search::forget()
{
    d_fitter.start_over(1);
    d_credit = most_credit;
}

bool order_search::try_order(int order)
{
    const int more = order - d_fitter.order();
    if (order < 1 || order > d_highest || more == 0)
        return false;
    d_evaluations += d_fitter.try_order(order, more * d_charge, d_settings->iteration_limit(),
                                        d_settings->tolerance * order);
    return d_fitter.order() == order;
}

//! High orders move in strides. In real samples a line takes two poles, and one is of no use.
bool order_search::step(int direction)
{
    const int order = d_fitter.order();
    const int room = direction > 0 ? d_highest - order : order - 1;
    const int line = std::min(d_real ? 2 : 1, room), stride = std::min(order / 4, room);
    return (stride > line && try_order(order + direction * stride)) ||
           try_order(order + direction * line) || (line > 1 && try_order(order + direction));
}

//! To the order of a plain predictor that beats the fit. One more pole alone may gain nothing, as
//! for a single echo.
bool order_search::leap()
{
    int best = d_fitter.order();
    double most = 0;
    for (int order = best + 2; order <= d_highest; ++order) {
        const double gain = d_fitter.predictor_gain(order) - (order - d_fitter.order()) * d_charge;
        if (gain > most) {
            most = gain;
            best = order;
        }
    }
    return try_order(best);
}

void order_search::search(bool upwards)
{
    for (bool rising = upwards; rising;)
        rising = step(1) || leap();
    // After a rise too: a stride may have gone too far, or a new pole put an old one out of work.
    for (bool falling = true; falling;)
        falling = step(-1);
}

void order_search::fit(const sample_window& window,
                       const estimator_settings& settings,
                       window_fit& result)
{
    if (window.size < least_samples_for(d_fitter.order()))
        forget();
    const bool first = !d_fitter.is_warm();
    d_settings = &settings;
    d_highest = std::clamp(window.size / samples_a_chosen_pole, 1, d_max_order);
    // Schwarz's charge, for a radius known to 1 / sqrt(size) and a frequency to 1 / size.
    d_charge = (d_real ? 0.75 : 1.5) * std::log(window.size);
    result.iterations = d_fitter.follow(window, settings);
    d_credit = std::min(d_credit + credit_rate * result.iterations, most_credit);
    d_waited += double(window.recent) / window.size;

    if (first || d_fitter.has_changed())
        d_waited = d_interval = 1;
    const bool due = d_waited >= d_interval;
    const bool spare = d_fitter.last_coefficient_gain() < d_charge / 2;
    if ((due || spare) && d_credit > 0 && d_fitter.is_warm() && !d_fitter.is_holding()) {
        const int before = d_fitter.order();
        d_evaluations = 0;
        search(due);
        d_credit -= d_evaluations;
        result.iterations += d_evaluations;
        if (due) {
            d_interval =
                d_fitter.order() != before ? 1 : std::min(2 * d_interval, longest_interval);
            d_waited = 0;
        }
    }
    d_fitter.report(window, result);
}

} // namespace gr::emmp
