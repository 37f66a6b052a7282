// SPDX-License-Identifier: GPL-3.0-or-later
// Section IV-B.
#include "engine/checks.h"
#include "engine/stationary_ar.h"
#include "math/polynomials.h"

#include <algorithm>

namespace gr::emmp::engine {
namespace {

void check_length(size_t length, int order)
{
    in_range("order", order, 1, longest_filter);
    require(length > static_cast<size_t>(order), "the length of y", length,
            "more than order, " + to_text(order));
}

//! Short data give the likelihood many local maxima, and make each climb cheap.
int count_starts(Index length, int order)
{
    constexpr Index work = 50000;
    return static_cast<int>(std::clamp<Index>(work / (length * order), 2, 8 * std::min(order, 5)));
}

//! options and the result are for data of power 1.
template <class T>
estimates<T> best_of_starts(shift_register<T>& states,
                            const std::vector<T>& r,
                            const fit_options<T>& options,
                            em_summary& summary)
{
    const int order = static_cast<int>(r.size()) - 1;
    const int starts = options.starts > 0 ? options.starts : count_starts(states.length(), order);
    const auto height = [](const em_summary& of) {
        return of.log_likelihood.empty() ? impossible : of.log_likelihood.back();
    };
    estimates<T> best;
    for (int number = 0; number < starts; number++) {
        estimates<T> at = ar_start(r, number);
        em_summary attempt;
        fit_stationary_ar(states, options, at, attempt);
        if (number == 0 || height(attempt) > height(summary) + std::max(options.tolerance, 0.0)) {
            best = at;
            summary = attempt;
        }
    }
    return best;
}

//! On short data the likelihood often rises by ever less, all the way to a pole on the unit circle.
//! Such a model is too ill-conditioned for other programs to use. This gives up a trace of the
//! likelihood to move it inwards, at the same power.
template <class T>
void back_away_from_circle(shift_register<T>& states, estimates<T>& at, em_summary& summary)
{
    constexpr double comfortable = 1e-3; // of 1 - |k|^2
    constexpr double sacrifice = 5e-4;   // nats
    constexpr double stride = 4;
    auto& heights = summary.log_likelihood;
    const double top = heights.back();
    vector<T> reflection = at[transition_node].path.front();
    const auto order = static_cast<int>(reflection.size());
    if (!to_reflection(reflection.data(), order))
        return;
    for (int m = order - 1; m >= 0; m--)
        while (1 - std::norm(reflection(m)) < comfortable) {
            vector<T> moved = reflection;
            moved(m) *= std::sqrt(1 - stride * (1 - std::norm(moved(m)))) / std::abs(moved(m));
            estimates<T> trial = at;
            trial[transition_node].noise *= stride;
            trial[transition_node].path.front() = moved;
            from_reflection(trial[transition_node].path.front().data(), order);
            states.rewind(trial);
            const double height = states.forward(trial, states.length());
            if (!(height > top - sacrifice))
                break;
            at = trial;
            reflection = moved;
            heights.erase(std::lower_bound(heights.begin(), heights.end(), height), heights.end());
            heights.push_back(height);
        }
}

} // namespace

template <class T>
fit_result<T> fit_ar(const std::vector<T>& y, int order, const fit_options<T>& options)
{
    check_length(y.size(), order);
    check_fit_options(options, order, 0);
    const unit_power<T> data("y", y);
    fit_result<T> result;
    result.coeffs.resize(order);
    result.noise_var = options.noise_var.value_or(0);
    result.stopped = stop_reason::no_signal;
    if (data.scale == 0)
        return result;

    fit_options<T> scaled = options;
    if (options.noise_var)
        *scaled.noise_var /= data.power();
    // A path sets out from the best constant, which may take half of the iterations.
    fit_options<T> constant = scaled;
    constant.drift = 0;
    if (options.drift > 0)
        constant.max_iterations = (options.max_iterations + 1) / 2;

    shift_register<T> states(data.values, order, 1);
    estimates<T> at;
    if (options.start) {
        at = warm_ar_start(options.start->coeffs, *options.start, data.power());
        fit_stationary_ar(states, constant, at, result);
    } else {
        at = best_of_starts(states, autocorrelation(data.values, order), constant, result);
    }
    if (options.accelerate && result.stopped == stop_reason::converged)
        back_away_from_circle(states, at, result);
    if (options.error_bars && options.drift == 0 && result.stopped == stop_reason::converged)
        result.coeffs_std = ar_errors(states, scaled.noise_var, at);
    if (options.drift > 0) {
        states.pin_opening(at[transition_node]);
        run_schedule(states, transition_node, scaled, at, result);
    }

    set_coeffs(result, at[transition_node].path, 1, options.drift > 0);
    std::vector<T> work(order);
    stabilise(result.coeffs.data(), order, work.data());
    result.innovation_var = variance_of(at[transition_node]) * data.power();
    result.noise_var = options.noise_var.value_or(variance_of(at[observation_node]) * data.power());
    data.restore(result);
    return result;
}

template <class T>
expectation<T> expect_ar(const std::vector<T>& y, const filter_model<T>& model)
{
    const auto order = static_cast<int>(model.coeffs.size());
    check_model("model", model, order, 0);
    check_length(y.size(), order);
    require(model.innovation_var > 0, "model.innovation_var", model.innovation_var, "above 0");
    const unit_power<T> data("y", y);
    const vector<T> a = as_column(model.coeffs);
    shift_register<T> states(y, order, 1);
    const double log_likelihood =
        states.sweep(ar_estimates(a, model.innovation_var, model.noise_var));
    if (log_likelihood == impossible)
        refuse("model.coeffs", "unstable, or within rounding of that", "stable");

    const moments<T> sums = states.collect(0, states.length())[transition_node];
    expectation<T> made = summed_message(sums, model.innovation_var);
    made.innovation_var = std::real(sums.of_noise(a.transpose())(0, 0)) / sums.count;
    made.noise_var = states.noise_energy() / std::max<Index>(data.present, 1);
    made.log_likelihood = log_likelihood;
    made.smoothed = states.smoothed();
    return made;
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template fit_result<T> fit_ar(const std::vector<T>&, int, const fit_options<T>&);              \
    template expectation<T> expect_ar(const std::vector<T>&, const filter_model<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
