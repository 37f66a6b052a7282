// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/filter_bank.h"
#include "estimators/reference/normal_equations.h"

namespace gr::emmp {

/*!
 * About the inverse of a long bank's W, from a vector autoregression of its branches.
 *
 * If they were such a process, the inverse would be banded: a filter that whitens the taps, and its
 * adjoint. Unlike a division by the spectrum, that is right at the first and last taps too, where
 * a band-limited reference would cost conjugate gradients dozens of steps.
 */
class ar_preconditioner
{
public:
    using coefficients = filter_bank::coefficients;

    //! A longer span follows finer detail of the spectra, which longer filters resolve.
    explicit ar_preconditioner(const bank_shape& shape)
        : ar_preconditioner(shape, std::max(shape.num_taps / 8, 64))
    {
    }
    ar_preconditioner(const bank_shape& shape, int longest_span);

    //! W for the first few taps of each branch, as many as it has room for. The caller fills it.
    normal_equations corner;

    //! The taps of each branch that `corner` has.
    int span() const { return d_span; }
    //! With `scale` times the prior's weight on the diagonal. False if that is then singular.
    bool factor(const std::vector<double>& prior_weight, double scale);
    //! After factor(): the logarithm of the product of the branches' prediction errors.
    double entropy() const { return entropy(d_length); }
    //! x and result are not the same.
    void divide(const coefficients& x, coefficients& result);

private:
    //! A signal for each branch, `stride` apart.
    template <class Value>
    struct signals {
        Value* first;
        ptrdiff_t stride;

        Value* operator[](int branch) const { return first + branch * stride; }
    };

    size_t filter(int output, int input) const
    {
        return size_t(output * d_branches + input) * d_span;
    }
    double entropy(int length) const;
    int length_needed() const;
    void subtract(const coefficients& filters,
                  signals<const complex_d> inputs,
                  int count,
                  signals<complex_d> outputs);

    int d_branches, d_taps, d_span;
    int d_length = 1;             // of the filters in use
    cholesky<complex_d> d_solver; // of `corner`, ordered tap by tap
    std::vector<int> d_places;    // in `corner`, of each row of that
    coefficients d_whiteners, d_adjoints, d_work, d_errors;
    block_convolver d_convolver;
};

} // namespace gr::emmp
