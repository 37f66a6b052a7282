// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/engine/gaussian.h>

#include "engine/arguments.h"
#include "engine/rules.h"

namespace gr::emmp::engine {

template <class T>
precision_form<T> to_precision(const covariance_form<T>& message)
{
    check_message("message", message, size_of(message));
    const psd_factor<T> factor(message.covariance);
    if (!factor.invertible())
        refuse("message.covariance", "singular", "invertible: what is exact has no precision form");
    return {factor.solve(message.mean), factor.inverse()};
}

template <class T>
covariance_form<T> to_covariance(const precision_form<T>& message)
{
    check_message("message", message, size_of(message));
    const psd_factor<T> factor(message.weight);
    if (!factor.invertible())
        refuse("message.weight", "singular", "invertible: what is unknown has no covariance form");
    return {factor.solve(message.weighted_mean), factor.inverse()};
}

template <class T>
covariance_form<T>
forward_through(const covariance_form<T>& x, const matrix<T>& a, const matrix<T>& noise)
{
    check_message("x", x, size_of(x));
    check_linear_node(a, noise, size_of(x), a.rows());
    return predict(x, a, noise);
}

template <class T>
precision_form<T>
backward_through(const precision_form<T>& y, const matrix<T>& a, const matrix<T>& noise)
{
    check_message("y", y, size_of(y));
    check_linear_node(a, noise, a.cols(), size_of(y));
    const precision_form<T> u = blur(y, noise);
    const matrix<T> back = a.adjoint();
    return {back * u.weighted_mean, congruence(back, u.weight)};
}

template <class T>
precision_form<T>
backward_through(const covariance_form<T>& y, const matrix<T>& a, const matrix<T>& noise)
{
    check_message("y", y, size_of(y));
    check_linear_node(a, noise, a.cols(), size_of(y));
    const psd_factor<T> spread(y.covariance + noise);
    if (!spread.invertible())
        refuse("y.covariance + noise", "singular",
               "invertible: what is exact has no precision form");
    const matrix<T> back = a.adjoint();
    return {back * vector<T>(spread.solve(y.mean)), congruence(back, spread.inverse())};
}

namespace {

template <class First, class Second>
void check_pair(const First& first, const Second& second)
{
    check_message("first", first, size_of(first));
    check_message("second", second, size_of(first));
}

} // namespace

template <class T>
precision_form<T> combine(const precision_form<T>& first, const precision_form<T>& second)
{
    check_pair(first, second);
    return product(first, second);
}

template <class T>
covariance_form<T> combine(const covariance_form<T>& first, const precision_form<T>& second)
{
    check_pair(first, second);
    return marginal_of(first, dual_of(first, second));
}

template <class T>
covariance_form<T> combine(const covariance_form<T>& first, const covariance_form<T>& second)
{
    check_pair(first, second);
    return marginal_of(first, dual_of(first, second));
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template precision_form<T> to_precision(const covariance_form<T>&);                            \
    template covariance_form<T> to_covariance(const precision_form<T>&);                           \
    template covariance_form<T> forward_through(const covariance_form<T>&, const matrix<T>&,       \
                                                const matrix<T>&);                                 \
    template precision_form<T> backward_through(const precision_form<T>&, const matrix<T>&,        \
                                                const matrix<T>&);                                 \
    template precision_form<T> backward_through(const covariance_form<T>&, const matrix<T>&,       \
                                                const matrix<T>&);                                 \
    template precision_form<T> combine(const precision_form<T>&, const precision_form<T>&);        \
    template covariance_form<T> combine(const covariance_form<T>&, const precision_form<T>&);      \
    template covariance_form<T> combine(const covariance_form<T>&, const covariance_form<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
