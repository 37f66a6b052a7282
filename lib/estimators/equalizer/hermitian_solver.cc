// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/hermitian_solver.h"

#include <Eigen/Cholesky>

namespace gr::emmp::equalizer {

hermitian_solver::hermitian_solver(int size)
    : d_size(size), d_entries(std::make_unique<cdouble[]>(static_cast<size_t>(size) * size))
{
}

hermitian_solver::~hermitian_solver() = default;

bool hermitian_solver::factor(double loading)
{
    Eigen::Map<Eigen::MatrixXcd> matrix(d_entries.get(), d_size, d_size);
    matrix.diagonal().array() += loading;
    const Eigen::LLT<Eigen::Ref<Eigen::MatrixXcd>, Eigen::Upper> in_place(matrix);
    return in_place.info() == Eigen::Success && matrix.diagonal().allFinite();
}

void hermitian_solver::solve(cdouble* in_place) const
{
    const Eigen::Map<const Eigen::MatrixXcd> matrix(d_entries.get(), d_size, d_size);
    Eigen::Map<Eigen::VectorXcd> vector(in_place, d_size);
    matrix.triangularView<Eigen::Upper>().adjoint().solveInPlace(vector);
    matrix.triangularView<Eigen::Upper>().solveInPlace(vector);
}

} // namespace gr::emmp::equalizer
