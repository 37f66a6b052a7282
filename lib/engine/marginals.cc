// SPDX-License-Identifier: GPL-3.0-or-later
// Table IV.
#include <gnuradio/emmp/engine/multipliers.h>

#include "engine/arguments.h"
#include "engine/rules.h"

#include <Eigen/LU>

namespace gr::emmp::engine {
namespace {

//! The table's second column of formulas, which invert neither V_X nor V_Z.
template <class T, class Backward>
marginals<T> solve_node(const covariance_form<T>& x,
                        const Backward& y,
                        const matrix<T>& a,
                        const matrix<T>& noise)
{
    const covariance_form<T> forward_y = predict(x, a, noise);
    const dual_form<T> dual = dual_of(forward_y, y);
    const covariance_form<T> input = marginal_of(x, pull_back(dual, a));
    const covariance_form<T> output = marginal_of(forward_y, dual);
    return {input.mean, output.mean, input.covariance, cross_covariance(x, a, forward_y, dual),
            output.covariance};
}

//! A backward message as the equation p y + q pull = b, which both forms can be written as.
template <class T>
struct message_equation {
    matrix<T> p;
    matrix<T> q;
    vector<T> b;
};

template <class T>
message_equation<T> equation_of(const covariance_form<T>& y)
{
    return {identity<T>(size_of(y)), y.covariance, y.mean};
}

template <class T>
message_equation<T> equation_of(const precision_form<T>& y)
{
    return {y.weight, identity<T>(size_of(y)), y.weighted_mean};
}

//! Solves system * unknowns = right, of which the first `determined` rows must be unique.
template <class T>
matrix<T> solve_equilibrated(matrix<T> system, matrix<T> right, Index determined)
{
    // The blocks have different units, which would mislead the decision on the rank.
    constexpr int rounds = 8;
    const auto balance = [](double energy) { return energy > 0 ? std::pow(energy, -0.25) : 1.0; };
    std::vector<double> units(system.cols(), 1.0);
    for (int round = 0; round < rounds; round++)
        for (Index i = 0; i < system.rows(); i++) {
            const double row = balance(system.row(i).squaredNorm());
            system.row(i) *= row;
            right.row(i) *= row;
            const double column = balance(system.col(i).squaredNorm());
            system.col(i) *= column;
            units[i] *= column;
        }
    Eigen::FullPivLU<matrix<T>> factors(system);
    factors.setThreshold(1e-14);
    if (!factors.isInvertible()) {
        // Solving for a known answer recovers only what the system determines.
        const matrix<T> recovered = factors.solve(system) - identity<T>(system.rows());
        if (recovered.topRows(determined).squaredNorm() > 1e-12)
            refuse("x.weight", "singular in a direction that y says nothing about either",
                   "such that the two messages determine X");
    }
    matrix<T> unknowns = factors.solve(right);
    for (Index i = 0; i < unknowns.rows(); i++)
        unknowns.row(i) *= units[i];
    return unknowns;
}

//! The table's W_X = W + A^H (V_Z + V_Y)^-1 A with the inner inverse left undone, as it need not
//! exist. With m_Y = A m_X + V_Z pull,
//!     W m_X - A^H pull = W m + s,       p m_Y + q pull = b + q t.
//! s and t tilt the posterior by exp(s^H x + t^H y), so the covariances are the derivatives of the
//! means by them. The columns on the right are those of b, s and t.
template <class T, class Backward>
marginals<T> solve_node(const precision_form<T>& x,
                        const Backward& y,
                        const matrix<T>& a,
                        const matrix<T>& noise)
{
    const Index n = a.cols();
    const Index m = a.rows();
    const message_equation<T> back = equation_of(y);
    matrix<T> system(n + m, n + m);
    system.topLeftCorner(n, n) = x.weight;
    system.topRightCorner(n, m) = -a.adjoint();
    system.bottomLeftCorner(m, n) = matrix<T>(back.p * a);
    system.bottomRightCorner(m, m) = matrix<T>(back.p * noise) + back.q;
    matrix<T> right = matrix<T>::Zero(n + m, 1 + n + m);
    right.block(0, 0, n, 1) = x.weighted_mean;
    right.block(n, 0, m, 1) = back.b;
    right.block(0, 1, n, n) = identity<T>(n);
    right.block(n, 1 + n, m, m) = back.q;

    const matrix<T> unknowns = solve_equilibrated(system, right, n);
    const matrix<T> input = unknowns.topRows(n);
    const matrix<T> pull = unknowns.bottomRows(m);
    const matrix<T> output = a * input + noise * pull;
    return {input.col(0), output.col(0), hermitian<T>(input.middleCols(1, n)), input.rightCols(m),
            hermitian<T>(output.rightCols(m))};
}

template <class T, class Forward, class Backward>
marginals<T>
checked_marginals(const Forward& x, const Backward& y, const matrix<T>& a, const matrix<T>& noise)
{
    check_message("x", x, size_of(x));
    check_message("y", y, size_of(y));
    check_linear_node(a, noise, size_of(x), size_of(y));
    return solve_node(x, y, a, noise);
}

} // namespace

template <class T>
marginals<T> local_marginals(const covariance_form<T>& x,
                             const covariance_form<T>& y,
                             const matrix<T>& a,
                             const matrix<T>& noise)
{
    return checked_marginals(x, y, a, noise);
}

template <class T>
marginals<T> local_marginals(const covariance_form<T>& x,
                             const precision_form<T>& y,
                             const matrix<T>& a,
                             const matrix<T>& noise)
{
    return checked_marginals(x, y, a, noise);
}

template <class T>
marginals<T> local_marginals(const precision_form<T>& x,
                             const covariance_form<T>& y,
                             const matrix<T>& a,
                             const matrix<T>& noise)
{
    return checked_marginals(x, y, a, noise);
}

template <class T>
marginals<T> local_marginals(const precision_form<T>& x,
                             const precision_form<T>& y,
                             const matrix<T>& a,
                             const matrix<T>& noise)
{
    return checked_marginals(x, y, a, noise);
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template marginals<T> local_marginals(const covariance_form<T>&, const covariance_form<T>&,    \
                                          const matrix<T>&, const matrix<T>&);                     \
    template marginals<T> local_marginals(const covariance_form<T>&, const precision_form<T>&,     \
                                          const matrix<T>&, const matrix<T>&);                     \
    template marginals<T> local_marginals(const precision_form<T>&, const covariance_form<T>&,     \
                                          const matrix<T>&, const matrix<T>&);                     \
    template marginals<T> local_marginals(const precision_form<T>&, const precision_form<T>&,      \
                                          const matrix<T>&, const matrix<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
