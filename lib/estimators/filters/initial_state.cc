// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/filters/initial_state.h"

#include "math/polynomials.h"

#include <Eigen/LU>

namespace gr::emmp {
namespace {

// Small and seldom needed, so real models share the complex code.
using matrix = Eigen::MatrixXcd;

template <class T>
matrix filter_matrix(const std::vector<T>& coefficients, int size)
{
    matrix result = matrix::Identity(size, size);
    for (int lag = 1; lag < size; ++lag)
        result.diagonal(-lag).setConstant(-coefficients[lag - 1]);
    return result;
}

template <class T>
matrix state_covariance(const noise_model<T>& model, int size)
{
    matrix samples(size, size);
    for (int lag = 0; lag < size; ++lag) {
        samples.diagonal(lag).setConstant(conjugate(model.autocorrelation()[lag]));
        samples.diagonal(-lag).setConstant(model.autocorrelation()[lag]);
    }
    const matrix a = filter_matrix(model.a(), size);
    const matrix b = filter_matrix(model.b(), size);
    const matrix half = a.lazyProduct(samples);
    return half.lazyProduct(a.adjoint()) - b.lazyProduct(b.adjoint());
}

//! Down a diagonal of F^H F, each sum loses its last term.
template <class T>
matrix gram_matrix(const std::vector<T>& first_column, const std::vector<T>& tail)
{
    const int size = static_cast<int>(tail.size());
    matrix gram(size, size);
    for (int j = 0; j < size; ++j) {
        for (int i = j; i < size; ++i) {
            gram(i, j) = j == 0 ? first_column[i]
                                : gram(i - 1, j - 1) - conjugate(tail[i - 1]) * tail[j - 1];
            gram(j, i) = std::conj(gram(i, j));
        }
    }
    return gram;
}

} // namespace

template <class T>
void solve_initial_state(const noise_model<T>& model,
                         const std::vector<T>& gram,
                         const std::vector<T>& tail,
                         std::vector<T>& correlation)
{
    const int size = static_cast<int>(correlation.size());
    const matrix prior = state_covariance(model, size);
    const matrix system = matrix::Identity(size, size) + prior.lazyProduct(gram_matrix(gram, tail));
    Eigen::VectorXcd given(size);
    std::copy(correlation.begin(), correlation.end(), given.data());
    const Eigen::VectorXcd weighted = prior.lazyProduct(given);
    Eigen::VectorXcd mean = system.partialPivLu().solve(weighted);
    if (!mean.allFinite())
        mean.setZero();
    for (int j = 0; j < size; ++j) {
        if constexpr (std::is_same_v<T, double>)
            correlation[j] = mean[j].real();
        else
            correlation[j] = mean[j];
    }
}

template void solve_initial_state(const noise_model<double>&,
                                  const std::vector<double>&,
                                  const std::vector<double>&,
                                  std::vector<double>&);
template void solve_initial_state(const noise_model<std::complex<double>>&,
                                  const std::vector<std::complex<double>>&,
                                  const std::vector<std::complex<double>>&,
                                  std::vector<std::complex<double>>&);

} // namespace gr::emmp
