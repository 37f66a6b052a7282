// SPDX-License-Identifier: GPL-3.0-or-later
// Tables II and III. Each message is eta(theta) = -E[(Y - A(theta) X)^H W_Z (Y - A(theta) X)],
// halved for real values, with its terms sorted by their degree in theta.
#include <gnuradio/emmp/engine/multipliers.h>

#include "engine/arguments.h"
#include "engine/rules.h"

namespace gr::emmp::engine {
namespace {

//! V_X + m_X m_X^T, which is E[conj(X) X^T] for complex values.
template <class T>
matrix<T> moment_xx(const marginals<T>& local)
{
    return (local.cov_x + local.mean_x * local.mean_x.adjoint()).conjugate();
}

//! V_XY + m_X m_Y^T, which is E[conj(X) Y^T] for complex values.
template <class T>
matrix<T> moment_xy(const marginals<T>& local)
{
    return (local.cov_xy + local.mean_x * local.mean_y.adjoint()).conjugate();
}

[[noreturn]] void refuse_hard_constraint(const char* name, const char* value, const char* allowed)
{
    refuse(name, value,
           std::string(allowed) +
               ": a multiplier with no soft factor to group with is a hard constraint, whose EM "
               "message only repeats the current estimate (Section III-F)");
}

//! sigma_Z^-2.
double soft_weight(const char* name, double variance)
{
    check_variance(name, variance);
    if (variance == 0)
        refuse_hard_constraint(name, "0", "above 0");
    return 1 / variance;
}

//! W_Z.
template <class T>
matrix<T> soft_weight(const matrix<T>& noise, Index size)
{
    check_covariance("noise", noise, size);
    const psd_factor<T> factor(noise);
    if (!factor.invertible())
        refuse_hard_constraint("noise", "singular", "positive definite");
    return factor.inverse();
}

template <class T, class Forward>
precision_form<T> observed_output(const Forward& x, const vector<T>& theta, T y, double noise_var)
{
    const vector<T> seen = vector<T>::Constant(1, y);
    check_array("theta", theta, size_of(x));
    check_array("y", seen, 1);
    soft_weight("noise_var", noise_var);
    const matrix<T> a = theta.transpose();
    return inner_product_message(local_marginals(x, exactly(seen), a, identity<T>(1, noise_var)),
                                 noise_var);
}

} // namespace

template <class T>
precision_form<T> inner_product_message(const marginals<T>& local, double noise_var)
{
    check_marginals(local, 1);
    const double w_z = soft_weight("noise_var", noise_var);
    return {w_z * moment_xy(local), w_z * moment_xx(local)};
}

template <class T>
precision_form<T> scalar_times_vector_message(const marginals<T>& local, const matrix<T>& noise)
{
    check_marginals(local, local.mean_x.size());
    const matrix<T> w_z = soft_weight(noise, local.mean_y.size());
    // tr(W_Z M^T) is the sum of the componentwise product of W_Z and M.
    return {vector<T>::Constant(1, w_z.cwiseProduct(moment_xy(local)).sum()),
            identity<T>(1, std::real(w_z.cwiseProduct(moment_xx(local)).sum()))};
}

template <class T>
precision_form<T> componentwise_message(const marginals<T>& local, const matrix<T>& noise)
{
    check_marginals(local, local.mean_x.size());
    const matrix<T> w_z = soft_weight(noise, local.mean_y.size());
    return {w_z.cwiseProduct(moment_xy(local)).rowwise().sum(), w_z.cwiseProduct(moment_xx(local))};
}

template <class T>
precision_form<T> autoregression_message(const marginals<T>& local, double innovation_var)
{
    check_marginals(local, local.mean_x.size());
    const double w_z = soft_weight("innovation_var", innovation_var);
    return {w_z * moment_xy(local).col(0), w_z * moment_xx(local)};
}

template <class T>
precision_form<T> general_matrix_message(const marginals<T>& local, const matrix<T>& noise)
{
    const Index n = local.mean_x.size();
    const Index m = local.mean_y.size();
    check_marginals(local, m);
    const matrix<T> w_z = soft_weight(noise, m);
    const matrix<T> xx = moment_xx(local);
    const matrix<T> xy = moment_xy(local);
    // The Kronecker products W_Z (x) xx and (W_Z (x) I) cvect(xy), block by block.
    precision_form<T> message = no_information<T>(m * n);
    for (Index i = 0; i < m; i++)
        for (Index j = 0; j < m; j++) {
            message.weight.block(i * n, j * n, n, n) = w_z(i, j) * xx;
            message.weighted_mean.segment(i * n, n) += w_z(i, j) * xy.col(j);
        }
    return message;
}

template <class T>
precision_form<T>
observed_output_message(const covariance_form<T>& x, const vector<T>& theta, T y, double noise_var)
{
    return observed_output(x, theta, y, noise_var);
}

template <class T>
precision_form<T>
observed_output_message(const precision_form<T>& x, const vector<T>& theta, T y, double noise_var)
{
    return observed_output(x, theta, y, noise_var);
}

template <class T>
matrix<T> companion_matrix(const vector<T>& theta)
{
    check_array("theta", theta, theta.size());
    matrix<T> a = matrix<T>::Zero(theta.size(), theta.size());
    a.row(0) = theta.transpose();
    for (Index i = 1; i < theta.size(); i++)
        a(i, i - 1) = 1;
    return a;
}

template <class T>
matrix<T> noise_moment(const marginals<T>& local, const matrix<T>& a)
{
    const Index outputs = local.mean_y.size();
    check_marginals(local, outputs);
    check_array("local.cov_y", local.cov_y, outputs, outputs);
    check_array("a", a, outputs, local.mean_x.size());
    return moments<T>::of(local).of_noise(a);
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template precision_form<T> inner_product_message(const marginals<T>&, double);                 \
    template precision_form<T> scalar_times_vector_message(const marginals<T>&, const matrix<T>&); \
    template precision_form<T> componentwise_message(const marginals<T>&, const matrix<T>&);       \
    template precision_form<T> autoregression_message(const marginals<T>&, double);                \
    template precision_form<T> general_matrix_message(const marginals<T>&, const matrix<T>&);      \
    template precision_form<T> observed_output_message(const covariance_form<T>&,                  \
                                                       const vector<T>&, T, double);               \
    template precision_form<T> observed_output_message(const precision_form<T>&, const vector<T>&, \
                                                       T, double);                                 \
    template matrix<T> companion_matrix(const vector<T>&);                                         \
    template matrix<T> noise_moment(const marginals<T>&, const matrix<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
