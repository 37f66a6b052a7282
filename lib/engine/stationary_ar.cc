// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/stationary_ar.h"

#include "engine/climb.h"
#include "engine/error_bars.h"
#include "math/polynomials.h"

#include <gnuradio/emmp/interruption.h>

#include <random>

namespace gr::emmp::engine {
namespace {

//! The largest power of w over that of e.
constexpr double largest_gain = 1 / least_variance;

//! Coordinates in which every model is stable: t_m for each reflection coefficient
//! k_m = tanh|t_m| t_m / |t_m|, then log Var(e), then the deviation of z, which may pass through 0.
template <class T>
struct ar_point {
    ar_point(const vector<double>& x, const std::optional<double>& given_noise_var)
    {
        const double* next = x.data();
        stretched = take_reals<T>(next, (x.size() - 2) / reals_in<T>);
        innovation_var = std::exp(next[0]);
        deviation = next[1];
        noise_var = given_noise_var.value_or(least_variance + deviation * deviation);
        reflection = stretched;
        for (Index m = 0; m < stretched.size(); m++) {
            const double size = std::abs(stretched(m));
            reflection(m) *= squeeze(size);
            log_gain += 2 * std::log(std::cosh(size));
            log_det += 2 * (m + 1) * std::log(std::cosh(size));
        }
        coeffs = coeffs_of(reflection);
    }

    static vector<double> pack(const estimates<T>& at)
    {
        vector<T> k = at[transition_node].path.front();
        to_reflection(k.data(), static_cast<int>(k.size()));
        for (Index m = 0; m < k.size(); m++)
            k(m) /= squeeze(std::atanh(std::abs(k(m))));
        std::vector<double> x;
        append_reals(k, x);
        x.push_back(std::log(variance_of(at[transition_node])));
        x.push_back(std::sqrt(std::max(variance_of(at[observation_node]) - least_variance, 0.0)));
        return as_column(x);
    }

    static double squeeze(double size) { return size > 0 ? std::tanh(size) / size : 1; }

    static vector<T> coeffs_of(vector<T> k)
    {
        from_reflection(k.data(), static_cast<int>(k.size()));
        return k;
    }

    bool inside() const
    {
        return log_gain < std::log(largest_gain) && innovation_var > least_variance;
    }
    estimates<T> model() const { return ar_estimates(coeffs, innovation_var, noise_var); }

    //! The derivatives of coeffs by each real in t. coeffs is affine in any one k_m.
    matrix<T> jacobian() const
    {
        matrix<T> columns(coeffs.size(), reals_in<T> * coeffs.size());
        for (Index i = 0; i < columns.cols(); i++) {
            const Index m = i / reals_in<T>;
            T unit{};
            reinterpret_cast<double*>(&unit)[i % reals_in<T>] = 1;
            const double size = std::abs(stretched(m));
            const T outward = size > 0 ? stretched(m) / size : unit;
            const T radial = outward * std::real(conjugate(outward) * unit);
            const T change =
                radial / std::pow(std::cosh(size), 2) + (unit - radial) * squeeze(size);
            vector<T> moved = reflection;
            moved(m) += change / std::abs(change);
            columns.col(i) = std::abs(change) * (coeffs_of(moved) - coeffs);
        }
        return columns;
    }

    vector<T> stretched;
    vector<T> reflection;
    vector<T> coeffs;
    double innovation_var;
    double deviation;
    double noise_var;
    double log_gain = 0;
    double log_det = 0; //!< of the covariance of `order` values of w, for Var(e) = 1
};

//! The sum of all eta_k from one E-step, with that of the stationary start.
template <class T>
class ar_messages : public hill
{
public:
    ar_messages(const shift_register<T>& states,
                Index order,
                const std::optional<double>& noise_var)
        : d_given(noise_var), d_length(states.length()), d_present(states.present()),
          d_noise_energy(states.noise_energy()),
          d_sections(states.lagged_moments(order, d_length, order + 1))
    {
        // By the Gohberg-Semencul formula the start's exponent is quadratic in (1, -a) as well.
        const matrix<T> opening = states.lagged_moments(0, order, order + 1);
        d_energy = d_sections + opening;
        for (Index i = 0; i < order; i++)
            for (Index j = 0; j < order; j++)
                d_energy(order - j, order - i) -= opening(i, j);
    }

    double height(const vector<double>& x, vector<double>& gradient) override
    {
        const ar_point<T>& at = d_at.emplace(x, d_given);
        if (!at.inside())
            return impossible;
        const Index order = at.coeffs.size();
        vector<T> filter(order + 1);
        filter << T(1), -at.coeffs.conjugate();
        const vector<T> slope = d_energy * filter;
        const double energy = std::real(filter.dot(slope)) / at.innovation_var;

        d_jacobian = at.jacobian();
        const auto* reflection = reinterpret_cast<const double*>(at.reflection.data());
        for (Index i = 0; i < d_jacobian.cols(); i++) {
            const Index stage = i / reals_in<T> + 1;
            const T fall = d_jacobian.col(i).cwiseProduct(slope.tail(order)).sum();
            gradient(i) = 2 * (std::real(fall) / at.innovation_var - stage * reflection[i]);
        }
        gradient(x.size() - 2) = energy - d_length;
        double cost = d_length * std::log(at.innovation_var) + at.log_det + energy;
        gradient(x.size() - 1) = 0;
        if (!d_given) {
            const double noise_energy = d_noise_energy / at.noise_var;
            gradient(x.size() - 1) = 2 * at.deviation * (noise_energy - d_present) / at.noise_var;
            cost += d_present * std::log(at.noise_var) + noise_energy;
        }
        gradient *= exponent_factor<T>;
        return -exponent_factor<T> * cost;
    }

    matrix<double> curvature() override
    {
        const Index order = d_jacobian.rows();
        const Index size = d_jacobian.cols();
        const matrix<T> weight = d_sections.bottomRightCorner(order, order) / d_at->innovation_var;
        matrix<double> made = identity<double>(size + 2, 2);
        made.topLeftCorner(size, size) += 2 * congruence<T>(d_jacobian.transpose(), weight).real();
        made(size, size) = d_length;
        made(size + 1, size + 1) = d_given ? 1 : 4 * d_present / d_at->noise_var;
        return exponent_factor<T> * made;
    }

private:
    std::optional<double> d_given;
    double d_length;
    double d_present;
    double d_noise_energy;
    matrix<T> d_sections; // of (w[k], .., w[k-order]), summed from k = order on
    matrix<T> d_energy;
    std::optional<ar_point<T>> d_at;
    matrix<T> d_jacobian;
};

template <class T>
class ar_likelihood : public hill
{
public:
    ar_likelihood(shift_register<T>& states, const std::optional<double>& noise_var)
        : d_states(states), d_given(noise_var)
    {
    }

    double height(const vector<double>& x, vector<double>& gradient) override
    {
        if (x.size() != d_last.size() || x != d_last) {
            const ar_point<T> at(x, d_given);
            d_last = x;
            d_height = at.inside() ? d_states.sweep(at.model()) : impossible;
            if (d_height != impossible)
                d_messages.emplace(d_states, at.coeffs.size(), d_given);
        }
        if (d_height != impossible)
            d_messages->height(x, gradient);
        return d_height;
    }

    matrix<double> curvature() override { return d_messages->curvature(); }

    double em_step(const std::vector<double>& theta, std::vector<double>& next)
    {
        vector<double> x = as_column(theta);
        maximise_messages(x, {50, 1e-10, true});
        next = as_list(x);
        return d_height;
    }

    //! Far from the top, where the curvature changes quickly, plain EM is ahead of climb. The
    //! E-step at the x that this leaves is climb's first, and is counted there.
    void approach(vector<double>& x, int max_iterations, em_summary& summary)
    {
        const double large = 0.01 * d_states.present();
        for (vector<double> next = x; summary.iterations + 1 < max_iterations; x = next) {
            interruptible::poll();
            if (maximise_messages(next, {15, 0.1 * large, true}) < large)
                return;
            summary.iterations++;
            summary.log_likelihood.push_back(d_height);
        }
    }

private:
    //! An E-step and an M-step. Returns by how much the likelihood has risen at least.
    double maximise_messages(vector<double>& x, const em_options& m_step)
    {
        vector<double> gradient(x.size());
        if (height(x, gradient) == impossible)
            return 0;
        const std::vector<double> heights = climb(*d_messages, x, m_step).log_likelihood;
        return heights.empty() ? 0 : heights.back() - heights.front();
    }

    shift_register<T>& d_states;
    std::optional<double> d_given;
    vector<double> d_last; // where the last E-step was made
    double d_height = impossible;
    std::optional<ar_messages<T>> d_messages;
};

//! The power of w over that of e; infinite if a is unstable.
template <class T>
double power_gain(vector<T> a)
{
    if (!to_reflection(a.data(), static_cast<int>(a.size())))
        return std::numeric_limits<double>::infinity();
    return 1 / (1 - a.cwiseAbs2().array()).prod();
}

} // namespace

template <class T>
void make_feasible(estimates<T>& at)
{
    vector<T>& a = at[transition_node].path.front();
    for (double step = 1e-9; !(power_gain(a) < 0.5 * largest_gain); step = std::min(2 * step, 0.5))
        scale_poles(a.data(), static_cast<int>(a.size()), 1 - step);
    for (auto& each : at)
        each.noise(0, 0) = std::max(variance_of(each), 2 * least_variance);
}

template <class T>
void fit_stationary_ar(shift_register<T>& states,
                       const fit_options<T>& options,
                       estimates<T>& at,
                       em_summary& summary)
{
    const auto hold_noise = [&] {
        make_feasible(at);
        if (options.noise_var)
            at[observation_node].noise(0, 0) = *options.noise_var;
    };
    hold_noise();
    run_schedule(states, transition_node, options, at, summary);
    if (summary.iterations >= options.max_iterations)
        return;
    hold_noise();

    ar_likelihood<T> likelihood(states, options.noise_var);
    vector<double> x = ar_point<T>::pack(at);
    if (options.accelerate) {
        em_summary stage;
        likelihood.approach(x, options.max_iterations - summary.iterations, stage);
        const em_summary rest = climb(likelihood, x, remaining(remaining(options, summary), stage));
        append_summary(stage, rest);
        continue_summary(summary, stage);
    } else {
        std::vector<double> theta = as_list(x);
        const auto step = [&](const auto& from, auto& to) { return likelihood.em_step(from, to); };
        continue_summary(summary, run_em(step, theta, remaining(options, summary)));
        x = as_column(theta);
    }
    at = ar_point<T>(x, options.noise_var).model();
}

// The last coordinate is here the variance of z and not its deviation. In that, an estimate of 0
// would pass for certain, although a floor may well hide under the process.
template <class T>
std::vector<double> ar_errors(shift_register<T>& states,
                              const std::optional<double>& given_noise_var,
                              const estimates<T>& maximum)
{
    ar_likelihood<T> likelihood(states, given_noise_var);
    vector<double> x = ar_point<T>::pack(maximum);
    const ar_point<T> top(x, given_noise_var);
    vector<double> steps(x.size());
    if (likelihood.height(x, steps) == impossible)
        return {};
    steps = probing_step * likelihood.curvature().diagonal().cwiseSqrt().cwiseInverse();
    const Index last = x.size() - 1;
    const double valley = top.noise_var + top.innovation_var / (1 + top.coeffs.squaredNorm());
    steps(last) = given_noise_var ? 0 : 1e-4 * valley;
    const bool on_edge = top.noise_var < 2 * steps(last);
    x(last) = std::max(top.noise_var, 2 * steps(last));
    const auto by_variance = [&](vector<double> at, vector<double>& slope) {
        at(last) = std::sqrt(at(last));
        const double height = likelihood.height(at, slope);
        slope(last) = given_noise_var ? 0 : slope(last) / (2 * at(last));
        return height;
    };
    matrix<double> information = observed_information(by_variance, x, steps);

    const matrix<T> jacobian = top.jacobian();
    matrix<double> rows = matrix<double>::Zero(jacobian.cols(), x.size());
    // The reals of each column, one after the other; the variances move no coefficient.
    std::copy_n(reinterpret_cast<const double*>(jacobian.data()), rows.rows() * rows.rows(),
                rows.data());
    vector<double> variances = variances_of(information, rows);
    // A likelihood that rises steeply to the edge need not curve down there.
    if (on_edge && !std::isfinite(variances.sum())) {
        information(last, last) = 0;
        variances = variances_of(information, rows);
    }
    return errors_of<T>(variances);
}

template <class T>
estimates<T> warm_ar_start(const std::vector<T>& a, const filter_model<T>& earlier, double power)
{
    estimates<T> at =
        ar_estimates(as_column(a), earlier.innovation_var / power, earlier.noise_var / power);
    make_feasible(at);
    const double gain = power_gain(at[transition_node].path.front());
    const double innovation_var = std::max(variance_of(at[transition_node]), 1e-3 / gain);
    at[transition_node].noise(0, 0) = innovation_var;
    at[observation_node].noise(0, 0) =
        std::max(variance_of(at[observation_node]), 1e-3 * innovation_var);
    return at;
}

template <class T>
estimates<T> ar_start(std::vector<T> r, int number)
{
    const int order = static_cast<int>(r.size()) - 1;
    vector<T> a(order);
    const double error = levinson(r.data(), order, a.data());

    // First Yule-Walker above a white floor, as a part of the highest floor that r allows.
    constexpr std::array<double, 3> parts{0.7, 0.05, 0.98};
    if (number < static_cast<int>(parts.size())) {
        double low = 0;
        double high = error;
        for (int halving = 0; halving < 20; halving++) {
            const double floor = (low + high) / 2;
            r[0] = 1 - floor;
            levinson(r.data(), order, a.data());
            (a(order - 1) != T{} ? low : high) = floor; // levinson gives up if r is not definite
        }
        const double floor = parts[number] * high;
        r[0] = 1 - floor;
        const double innovation_var = levinson(r.data(), order, a.data());
        return ar_estimates(a, innovation_var, floor);
    }

    // Then the same with its later stages drawn at random, which tries sharp peaks here and there.
    std::mt19937 random(number);
    to_reflection(a.data(), order);
    auto* reals = reinterpret_cast<double*>(a.data());
    for (auto m = static_cast<int>(random() % order); m < order; m++) {
        for (int part = 0; part < reals_in<T>; part++)
            reals[m * reals_in<T> + part] = 4.0 * random() / std::mt19937::max() - 2;
        a(m) *= ar_point<T>::squeeze(std::abs(a(m)));
    }
    from_reflection(a.data(), order);
    return ar_estimates(a, (1 - error / 2) / power_gain(a), error / 2);
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template void make_feasible(estimates<T>&);                                                    \
    template void fit_stationary_ar(shift_register<T>&, const fit_options<T>&, estimates<T>&,      \
                                    em_summary&);                                                  \
    template std::vector<double> ar_errors(shift_register<T>&, const std::optional<double>&,       \
                                           const estimates<T>&);                                   \
    template estimates<T> warm_ar_start(const std::vector<T>&, const filter_model<T>&, double);    \
    template estimates<T> ar_start(std::vector<T>, int);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
