// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/fit_frame.h"

#include "engine/arguments.h"
#include "engine/options.h"
#include "math/polynomials.h"

namespace gr::emmp::engine {

template <class T>
unit_power<T>::unit_power(const std::string& name, const std::vector<T>& data) : values(data)
{
    constexpr double largest = 1e150; // its square, summed, is finite
    double energy = 0;
    for (const T value : data)
        if (!is_missing(value)) {
            if (!(std::norm(value) <= largest * largest))
                refuse("a value of " + name, to_text(value), "of size 1e150 at most");
            energy += std::norm(value);
            present++;
        }
    if (energy < std::numeric_limits<double>::min())
        return;
    scale = std::sqrt(energy / present);
    for (T& value : values)
        value /= scale;
}

template <class T>
void unit_power<T>::restore(em_summary& summary) const
{
    for (double& value : summary.log_likelihood)
        value -= reals_in<T> * present * std::log(scale);
}

template <class T>
void check_model(const std::string& name,
                 const filter_model<T>& model,
                 Index coeffs,
                 Index noise_coeffs)
{
    check_array(name + ".coeffs", as_column(model.coeffs), coeffs);
    if (noise_coeffs > 0)
        check_array(name + ".noise_coeffs", as_column(model.noise_coeffs), noise_coeffs);
    check_variance(name + ".innovation_var", model.innovation_var);
    check_variance(name + ".noise_var", model.noise_var);
}

template <class T>
void check_fit_options(const fit_options<T>& options, int coeffs, int noise_coeffs)
{
    check_options(options);
    require(options.starts >= 0, "starts", options.starts, "at least 0");
    require(options.segment >= 1, "segment", options.segment, "at least 1");
    check_variance("drift", options.drift);
    check_variance("noise_var", options.noise_var.value_or(0));
    if (options.start)
        check_model("start", *options.start, coeffs, noise_coeffs);
}

template <class T>
std::vector<T> autocorrelation(const std::vector<T>& y, int lags)
{
    std::vector<T> r(lags + 1);
    for (size_t k = 0; k < y.size(); k++)
        for (size_t lag = 0; lag < r.size() && lag <= k; lag++) {
            const T term = y[k] * conjugate(y[k - lag]);
            r[lag] += is_missing(term) ? T{} : term;
        }
    const double energy = std::real(r[0]);
    for (T& value : r)
        value /= energy;
    return r;
}

template <class T>
void run_schedule(state_side<T>& states,
                  int which,
                  const fit_options<T>& options,
                  estimates<T>& at,
                  em_summary& summary)
{
    const bool serial = options.schedule == schedule::serial;
    // Only the AR fit has an M-step of its own, for its stationary start.
    const bool sweeps = options.drift > 0 || (which == observation_node && !options.accelerate);
    if (!serial && !sweeps)
        return;
    per_node<node<T>> nodes;
    for (const int n : {transition_node, observation_node}) {
        nodes[n] = inner_product(at[n].path.front(), variance_of(at[n]));
        nodes[n].learn_theta = n == which;
    }
    nodes[which].drift = options.drift;
    if (which == transition_node)
        nodes[transition_node].learn_noise = noise_form::diagonal;
    if (!options.noise_var)
        nodes[observation_node].learn_noise = noise_form::diagonal;

    learner<T> em(nodes, states, {options, options.schedule, options.segment});
    if (serial)
        em.pass_serially(summary);
    if (sweeps)
        em.sweep(summary);
    at = em.result();
}

template <class T>
void set_coeffs(fit_result<T>& result,
                const std::vector<vector<T>>& path,
                double scale,
                bool drifts)
{
    result.coeffs = as_list<T>(scale * mean_of(path));
    for (size_t s = 0; drifts && s < path.size(); s++)
        result.path.push_back(as_list<T>(scale * path[s]));
}

template <class T>
expectation<T> summed_message(const moments<T>& sums, double variance)
{
    const precision_form<T> message = inner_product_message(sums.pooled(), variance);
    const matrix<T> by_rows = message.weight.transpose();
    expectation<T> made;
    made.weight.assign(by_rows.data(), by_rows.data() + by_rows.size());
    made.weighted_mean = as_list(message.weighted_mean);
    made.sections = static_cast<int>(sums.count);
    return made;
}

// NOLINTBEGIN(bugprone-macro-parentheses): T is a type
#define EMMP_INSTANTIATE(T)                                                                        \
    template struct unit_power<T>;                                                                 \
    template void check_model(const std::string&, const filter_model<T>&, Index, Index);           \
    template void check_fit_options(const fit_options<T>&, int, int);                              \
    template std::vector<T> autocorrelation(const std::vector<T>&, int);                           \
    template void run_schedule(state_side<T>&, int, const fit_options<T>&, estimates<T>&,          \
                               em_summary&);                                                       \
    template void set_coeffs(fit_result<T>&, const std::vector<vector<T>>&, double, bool);         \
    template expectation<T> summed_message(const moments<T>&, double);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE
// NOLINTEND(bugprone-macro-parentheses)

} // namespace gr::emmp::engine
