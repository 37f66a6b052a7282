// SPDX-License-Identifier: GPL-3.0-or-later
// Section IV-A.
#include "engine/checks.h"
#include "engine/climb.h"
#include "engine/error_bars.h"
#include "engine/fit_frame.h"
#include "engine/shift_register.h"
#include "math/spectral_factor.h"

namespace gr::emmp::engine {
namespace {

//! The least noise, as a part of the power. Without any, the multiplier is a hard constraint.
constexpr double least_noise = 1e-8;

template <class T>
estimates<T> fir_estimates(const vector<T>& taps, double noise_var)
{
    return {constant_estimate<T>(vector<T>::Zero(1), 1), constant_estimate(taps, noise_var)};
}

//! Over the taps, then the deviation of z.
template <class T>
class fir_likelihood : public hill
{
public:
    fir_likelihood(shift_register<T>& states, Index taps, const std::optional<double>& noise_var)
        : d_states(states), d_taps(taps), d_given(noise_var)
    {
    }

    static vector<double> pack(const estimates<T>& at)
    {
        std::vector<double> x;
        append_reals(at[observation_node].path.front(), x);
        x.push_back(std::sqrt(std::max(variance_of(at[observation_node]) - least_noise, 0.0)));
        return as_column(x);
    }

    estimates<T> unpack(const vector<double>& x) const
    {
        const double* next = x.data();
        const vector<T> taps = take_reals<T>(next, d_taps);
        return fir_estimates(taps, d_given.value_or(least_noise + *next * *next));
    }

    double height(const vector<double>& x, vector<double>& gradient) override
    {
        const estimates<T> at = unpack(x);
        const double log_likelihood = d_states.sweep(at);
        if (log_likelihood == impossible)
            return impossible;
        const double noise_var = variance_of(at[observation_node]);
        const moments<T> sums = d_states.collect(0, d_states.length())[observation_node];
        const precision_form<T> message = inner_product_message(sums.pooled(), noise_var);
        std::vector<double> slope;
        append_reals<T>(message.weighted_mean - message.weight * at[observation_node].path.front(),
                        slope);
        const double excess = d_states.noise_energy() / noise_var - sums.count;
        slope.push_back(d_given ? 0 : x(x.size() - 1) * excess / noise_var);
        gradient = 2 * exponent_factor<T> * as_column(slope);
        return log_likelihood;
    }

    //! That for a flat spectrum. The messages' own weight grows without bound as the noise falls.
    matrix<double> curvature() override
    {
        return identity<double>(reals_in<T> * d_taps + 1,
                                4 * exponent_factor<T> * d_states.present());
    }

private:
    shift_register<T>& d_states;
    Index d_taps;
    std::optional<double> d_given;
};

//! The start of the impulse response of a long AR model, at the power that the noise leaves.
template <class T>
vector<T> first_taps(const std::vector<T>& y, int num_taps, double noise_var)
{
    const int order = std::max(num_taps, std::min<int>(4 * num_taps, y.size() / 8));
    std::vector<T> a(order);
    levinson(autocorrelation(y, order).data(), order, a.data());
    vector<T> taps = vector<T>::Unit(num_taps, 0);
    for (int i = 1; i < num_taps; i++)
        for (int j = 0; j < i; j++)
            taps(i) += a[j] * taps(i - 1 - j);
    return std::sqrt(std::max(1 - noise_var, 0.01) / taps.squaredNorm()) * taps;
}

template <class T>
void fit_constant(shift_register<T>& states,
                  fit_options<T> options,
                  estimates<T>& at,
                  em_summary& summary)
{
    if (options.drift > 0) // leave half of the iterations to the path
        options.max_iterations = (options.max_iterations + 1) / 2;
    options.drift = 0;
    run_schedule(states, observation_node, options, at, summary);
    auto& taps = at[observation_node].path.front();
    if (options.accelerate && summary.iterations < options.max_iterations) {
        fir_likelihood<T> likelihood(states, taps.size(), options.noise_var);
        vector<double> x = likelihood.pack(at);
        continue_summary(summary, climb(likelihood, x, remaining(options, summary)));
        at = likelihood.unpack(x);
    }
}

//! For data of the root mean square `scale`, of which the states have a copy of power 1.
template <class T>
std::vector<double> blind_errors(shift_register<T>& states,
                                 const std::optional<double>& given_noise_var,
                                 const estimates<T>& maximum,
                                 double scale)
{
    const Index taps = maximum[observation_node].path.front().size();
    fir_likelihood<T> likelihood(states, taps, given_noise_var);
    vector<double> steps =
        probing_step * likelihood.curvature().diagonal().cwiseSqrt().cwiseInverse();
    matrix<double> rows = scale * matrix<double>::Identity(reals_in<T> * taps, steps.size());
    if (given_noise_var)
        steps(steps.size() - 1) = 0;
    if (reals_in<T> == 2) // the first tap is real by convention
        steps(1) = rows(1, 1) = 0;
    const auto height = [&](const vector<double>& x, vector<double>& slope) {
        return likelihood.height(x, slope);
    };
    return errors_of<T>(
        variances_of(observed_information(height, likelihood.pack(maximum), steps), rows));
}

} // namespace

template <class T>
fit_result<T> fit_fir(const std::vector<T>& y, int num_taps, const fit_options<T>& options)
{
    in_range("num_taps", num_taps, 1, longest_filter);
    require(y.size() >= static_cast<size_t>(num_taps), "the length of y", y.size(),
            "at least num_taps, " + to_text(num_taps));
    check_fit_options(options, num_taps, 0);
    const unit_power<T> data("y", y);
    fit_result<T> result;
    result.coeffs.resize(num_taps);
    result.noise_var = options.noise_var.value_or(0);
    result.stopped = stop_reason::no_signal;
    if (data.scale == 0)
        return result;

    fit_options<T> scaled = options;
    scaled.drift /= data.power();
    if (options.noise_var)
        scaled.noise_var = std::max(*options.noise_var / data.power(), least_noise);
    const bool warm = options.start && as_column(options.start->coeffs).squaredNorm() > 0;
    const double noise_var = scaled.noise_var.value_or(
        warm ? std::max(options.start->noise_var / data.power(), 1e-6) : 0.01);
    estimates<T> at = fir_estimates<T>(warm ? as_column(options.start->coeffs) / data.scale
                                            : first_taps(data.values, num_taps, noise_var),
                                       noise_var);

    shift_register<T> states(data.values, 1, num_taps);
    fit_constant(states, scaled, at, result);
    auto& path = at[observation_node].path;
    spectral_factor<T> factor;
    factor.make_minimum_phase(path.front().data(), int(path.front().size()) - 1);
    if (options.error_bars && options.drift == 0 && result.stopped == stop_reason::converged)
        result.coeffs_std = blind_errors(states, scaled.noise_var, at, data.scale);
    if (options.drift > 0) {
        run_schedule(states, observation_node, scaled, at, result);
        for (auto& taps : at[observation_node].path)
            factor.make_minimum_phase(taps.data(), int(taps.size()) - 1);
    }

    set_coeffs(result, at[observation_node].path, data.scale, options.drift > 0);
    result.noise_var = options.noise_var.value_or(variance_of(at[observation_node]) * data.power());
    data.restore(result);
    return result;
}

template <class T>
expectation<T> expect_fir(const std::vector<T>& y, const filter_model<T>& model)
{
    const auto num_taps = static_cast<Index>(model.coeffs.size());
    check_model("model", model, num_taps, 0);
    require(!y.empty(), "the length of y", y.size(), "at least 1");
    require(model.noise_var > 0, "model.noise_var", model.noise_var, "above 0");
    const unit_power<T> data("y", y);
    shift_register<T> states(y, 1, num_taps);
    const double log_likelihood =
        states.sweep(fir_estimates(as_column(model.coeffs), model.noise_var));
    require(log_likelihood != impossible, "model.noise_var", model.noise_var,
            "above the rounding error of the taps' power");

    expectation<T> made =
        summed_message(states.collect(0, states.length())[observation_node], model.noise_var);
    made.noise_var = states.noise_energy() / std::max<Index>(data.present, 1);
    made.log_likelihood = log_likelihood;
    made.smoothed = states.smoothed();
    return made;
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template fit_result<T> fit_fir(const std::vector<T>&, int, const fit_options<T>&);             \
    template expectation<T> expect_fir(const std::vector<T>&, const filter_model<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
