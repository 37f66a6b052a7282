// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <memory>

namespace gr::emmp::equalizer {

using cdouble = std::complex<double>;

//! Solves positive definite systems of one size, by Eigen's Cholesky factor.
class hermitian_solver
{
public:
    explicit hermitian_solver(int size);
    ~hermitian_solver();

    //! Set the entries with row <= column.
    cdouble& at(int row, int column) { return d_entries[row + column * d_size]; }
    //! Adds `loading` to the diagonal and factors; false if that is not positive definite.
    bool factor(double loading);
    //! After factor(): an entry, row <= column, of the U whose U^H U is the matrix.
    cdouble root(int row, int column) const { return d_entries[row + column * d_size]; }
    void solve(cdouble* in_place) const;

private:
    int d_size;
    std::unique_ptr<cdouble[]> d_entries;
};

} // namespace gr::emmp::equalizer
