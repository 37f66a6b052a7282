// SPDX-License-Identifier: GPL-3.0-or-later
// The inner product of Section IV-A with a known input, in the noise of Section IV-B.
//
// Given the noise model, the taps' messages can be passed through the Kalman filter exactly, which
// is generalised least squares. Given the taps, the rest is fit_ar. The two take turns.
#include "engine/arguments.h"
#include "engine/error_bars.h"
#include "engine/stationary_ar.h"

#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp::engine {
namespace {

template <class T>
class known_input_fit
{
public:
    //! input has num_taps - 1 samples before those of y. Both have a power of about 1.
    known_input_fit(std::vector<T> y,
                    const std::vector<T>& input,
                    int num_taps,
                    const fit_options<T>& options)
        : d_y(std::move(y)), d_input(input), d_options(options), d_size(num_taps),
          d_segment(options.drift > 0 ? options.segment : length()),
          d_path((length() + d_segment - 1) / d_segment, vector<T>::Zero(num_taps))
    {
    }

    //! Without AR noise.
    void fit_white(em_summary& summary)
    {
        const std::vector<precision_form<T>> messages = messages_in(nullptr);
        double noise_var = d_options.noise_var.value_or(1e-2);
        const auto step = [&](const std::vector<double>& from, std::vector<double>& to) {
            noise_var = std::max(d_options.noise_var.value_or(std::exp(from[0])), least_variance);
            auto weighted = messages;
            for (auto& each : weighted)
                each = {each.weighted_mean / noise_var, each.weight / noise_var};
            d_path = best_path(weighted);
            const unit_power<T> left("y", residual());
            const double learned = std::max(left.power(), least_variance);
            // Constant taps do not depend on the noise, so its estimate holds at once.
            if (d_options.drift == 0 && !d_options.noise_var)
                noise_var = learned;
            to[0] = std::log(learned);
            return left.present * log_density<T>(1, std::log(noise_var), left.power() / noise_var) +
                   log_prior();
        };
        std::vector<double> theta{std::log(noise_var)};
        std::vector<double> next = theta;
        if (d_options.drift > 0 && !d_options.noise_var) {
            summary = run_em(step, theta, d_options);
            step(theta, next);
        } else {
            summary = {{step(theta, next)}, 1, stop_reason::converged};
        }
        d_noise = ar_estimates<T>(vector<T>::Zero(1), 0, noise_var);
    }

    //! After fit_white. earlier is in the units of y.
    void fit_coloured(int order, const std::optional<filter_model<T>>& earlier, em_summary& summary)
    {
        const unit_power<T> left("y", residual());
        const double power = std::max(left.power(), least_variance);
        if (earlier)
            d_noise = warm_ar_start(earlier->noise_coeffs, *earlier, power);
        else if (left.scale > 0)
            d_noise = ar_start(autocorrelation(left.values, order), 0);
        else
            d_noise = ar_estimates<T>(vector<T>::Zero(order), 0, 0);
        for (auto& each : d_noise)
            each.noise *= power;
        make_feasible(d_noise);
        if (d_options.noise_var)
            d_noise[observation_node].noise(0, 0) = *d_options.noise_var;

        summary = {};
        double reached = impossible;
        while (summary.iterations < d_options.max_iterations) {
            interruptible::poll();
            const double value = improve_taps();
            if (value == impossible) {
                summary.stopped = stop_reason::numerical_failure;
                return;
            }
            summary.iterations++;
            summary.log_likelihood.push_back(value);
            const bool small = value - std::exchange(reached, value) <= d_options.tolerance;
            if (small && summary.stopped == stop_reason::converged)
                return;
            improve_noise(summary);
        }
        summary.stopped = stop_reason::iteration_limit;
    }

    //! After the fit: the errors of the taps in each segment, times `gain`. The noise's parameters
    //! set the samples' covariance and the taps their mean, so neither's errors add to the other's.
    std::vector<std::vector<double>> tap_errors(bool coloured, double gain) const
    {
        std::optional<shift_register<T>> states;
        if (coloured)
            states.emplace(residual(), order(), 1).sweep(d_noise);
        std::vector<precision_form<T>> messages = messages_in(states ? &*states : nullptr);
        // Taps that are fitted take their share of the noise out of the residual.
        const auto present = static_cast<double>(unit_power<T>("y", d_y).present);
        const double left = d_options.noise_var && !coloured ? 1 : 1 - d_size / present;
        for (auto& each : messages)
            each.weight *= left / (coloured ? 1 : variance_of(d_noise[observation_node]));
        std::vector<std::vector<double>> errors;
        for (const auto& belief : beliefs_of(messages)) {
            interruptible::poll();
            errors.push_back(as_list<double>(
                variances_of(belief.weight, identity<T>(d_size, gain)).cwiseSqrt()));
        }
        return errors;
    }

    //! After fit_coloured.
    std::vector<double> noise_errors() const
    {
        shift_register<T> states(residual(), order(), 1);
        return ar_errors(states, d_options.noise_var, d_noise);
    }

    const std::vector<vector<T>>& path() const { return d_path; }
    const estimates<T>& noise() const { return d_noise; }

private:
    Index length() const { return static_cast<Index>(d_y.size()); }
    Index order() const { return d_noise[transition_node].path.front().size(); }
    double log_prior() const { return log_prior_of_walk(d_path, d_options.drift * d_segment); }

    //! u[k - delay] for all k.
    const T* delayed(Index delay) const { return d_input.data() + d_size - 1 - delay; }

    std::vector<T> residual() const
    {
        std::vector<T> left = d_y;
        for (Index k = 0; k < length(); k++) {
            const T* taps = d_path[k / d_segment].data();
            for (Index i = 0; i < d_size; i++)
                left[k] -= taps[i] * delayed(i)[k];
        }
        return left;
    }

    //! Each segment's message on the taps. Without states the noise is white, of variance 1. With
    //! them the message has the likelihood's slope at the current taps, and the weight of the
    //! whitened input, which is exact for a single segment.
    std::vector<precision_form<T>> messages_in(const shift_register<T>* states) const
    {
        vector<T> pull(length());
        for (Index k = 0; k < length(); k++)
            pull(k) = states ? states->pull(k) : is_missing(d_y[k]) ? T{} : d_y[k];
        matrix<T> white(length(), d_size);
        for (Index i = 0; i < d_size; i++) {
            if (states)
                white.col(i) = states->whiten(d_noise, delayed(i));
            else
                for (Index k = 0; k < length(); k++)
                    white(k, i) = is_missing(d_y[k]) ? T{} : delayed(i)[k];
        }

        std::vector<precision_form<T>> messages(d_path.size(), no_information<T>(d_size));
        for (size_t s = 0; s < messages.size(); s++) {
            interruptible::poll();
            const Index first = s * d_segment;
            const Index count = std::min(d_segment, length() - first);
            auto& [weighted_mean, weight] = messages[s];
            for (Index i = 0; i < d_size; i++) {
                const Eigen::Map<const vector<T>> input(delayed(i) + first, count);
                weighted_mean(i) = input.dot(pull.segment(first, count));
                for (Index j = 0; j <= i; j++) {
                    weight(i, j) =
                        white.col(i).segment(first, count).dot(white.col(j).segment(first, count));
                    weight(j, i) = Eigen::numext::conj(weight(i, j));
                }
            }
            if (states)
                weighted_mean += weight * d_path[s];
        }
        return messages;
    }

    std::vector<precision_form<T>> beliefs_of(const std::vector<precision_form<T>>& messages) const
    {
        return walk(messages, identity<T>(d_size, d_options.drift * d_segment),
                    no_information<T>(d_size));
    }

    std::vector<vector<T>> best_path(const std::vector<precision_form<T>>& messages) const
    {
        const auto beliefs = beliefs_of(messages);
        std::vector<vector<T>> path = d_path;
        for (size_t s = 0; s < path.size(); s++) {
            interruptible::poll();
            path[s] = peak(beliefs[s], path[s]);
        }
        return path;
    }

    double objective() const
    {
        shift_register<T> states(residual(), order(), 1);
        states.rewind(d_noise);
        return states.forward(d_noise, length()) + log_prior();
    }

    //! Returns the objective reached.
    double improve_taps()
    {
        shift_register<T> states(residual(), order(), 1);
        const double before = states.sweep(d_noise) + log_prior();
        if (before == impossible)
            return impossible;
        const std::vector<vector<T>> old = std::exchange(d_path, best_path(messages_in(&states)));
        constexpr int halvings = 4;
        for (int halving = 0; halving < halvings; halving++) {
            const double after = objective();
            if (after >= before)
                return after;
            for (size_t s = 0; s < old.size(); s++)
                d_path[s] = 0.5 * (d_path[s] + old[s]);
        }
        d_path = old;
        return before;
    }

    //! Leaves an iteration for the taps to have the last word.
    void improve_noise(em_summary& summary)
    {
        fit_options<T> options = d_options;
        options.drift = 0;
        options.max_iterations -= summary.iterations + 1;
        if (summary.iterations > 1)
            options.schedule = schedule::sweeps;
        summary.stopped = stop_reason::iteration_limit;
        if (options.max_iterations < 2)
            return;
        shift_register<T> states(residual(), order(), 1);
        em_summary stage;
        fit_stationary_ar(states, options, d_noise, stage);
        for (double& value : stage.log_likelihood)
            value += log_prior();
        continue_summary(summary, stage);
    }

    std::vector<T> d_y;
    const std::vector<T>& d_input;
    fit_options<T> d_options;
    Index d_size;
    Index d_segment;
    std::vector<vector<T>> d_path;
    estimates<T> d_noise;
};

} // namespace

template <class T>
fit_result<T> fit_fir(const std::vector<T>& y,
                      const std::vector<T>& reference,
                      int num_taps,
                      int ar_order,
                      const fit_options<T>& options)
{
    in_range("num_taps", num_taps, 1, longest_filter);
    in_range("ar_order", ar_order, 0, longest_filter);
    const size_t least = num_taps + ar_order;
    require(y.size() >= least, "the length of y", y.size(),
            "at least num_taps + ar_order, " + to_text(least));
    const size_t padded = y.size() + num_taps - 1;
    require(reference.size() == y.size() || reference.size() == padded, "the length of reference",
            reference.size(), to_text(y.size()) + " like y, or " + to_text(padded));
    check_array("reference", as_column(reference), reference.size());
    check_fit_options(options, num_taps, ar_order);
    const unit_power<T> data("y", y);
    unit_power<T> input("reference", reference);
    input.values.insert(input.values.begin(), padded - reference.size(), T{});
    fit_result<T> result;
    result.coeffs.resize(num_taps);
    result.noise_coeffs.resize(ar_order);
    result.noise_var = options.noise_var.value_or(data.power());
    result.stopped = stop_reason::no_signal;
    if (data.scale == 0 || input.scale == 0)
        return result;

    const double gain = data.scale / input.scale;
    fit_options<T> scaled = options;
    scaled.drift /= gain * gain;
    if (scaled.noise_var)
        *scaled.noise_var /= data.power();
    if (scaled.start) {
        scaled.start->innovation_var /= data.power();
        scaled.start->noise_var /= data.power();
    }
    known_input_fit<T> fit(data.values, input.values, num_taps, scaled);
    fit.fit_white(result);
    if (ar_order > 0) {
        fit.fit_coloured(ar_order, scaled.start, result);
        result.noise_coeffs = as_list(fit.noise()[transition_node].path.front());
        result.innovation_var = variance_of(fit.noise()[transition_node]) * data.power();
    }
    result.noise_var =
        options.noise_var.value_or(variance_of(fit.noise()[observation_node]) * data.power());
    set_coeffs(result, fit.path(), gain, options.drift > 0);
    if (options.error_bars && result.stopped == stop_reason::converged) {
        const auto errors = fit.tap_errors(ar_order > 0, gain);
        if (options.drift > 0)
            result.path_std = errors;
        else
            result.coeffs_std = errors.front();
        if (ar_order > 0)
            result.noise_coeffs_std = fit.noise_errors();
    }
    data.restore(result);
    return result;
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template fit_result<T> fit_fir(const std::vector<T>&, const std::vector<T>&, int, int,         \
                                   const fit_options<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
