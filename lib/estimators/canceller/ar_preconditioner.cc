// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/ar_preconditioner.h"

#include "kernels/lag_sums.h"

namespace gr::emmp {
namespace {

//! So short that the corner costs no more than the transforms do.
int span_for(const bank_shape& shape, int longest)
{
    constexpr int largest_corner = 240;
    return std::min({longest, largest_corner / shape.branches(), shape.num_taps});
}

} // namespace

ar_preconditioner::ar_preconditioner(const bank_shape& shape, int longest_span)
    : corner(shape.branches() * span_for(shape, longest_span)), d_branches(shape.branches()),
      d_taps(shape.num_taps), d_span(span_for(shape, longest_span)), d_solver(corner.size()),
      d_whiteners(size_t(d_branches) * corner.size()), d_adjoints(d_whiteners),
      d_work(corner.size()), d_errors(d_taps + d_span)
{
    for (int i = 0; i < d_span; ++i)
        for (int b = 0; b < d_branches; ++b)
            d_places.push_back(b * d_span + i);
}

//! The shortest filters that leave about as little as the longest do.
int ar_preconditioner::length_needed() const
{
    constexpr double negligible = 0.1; // nats a sample
    const auto entropy = [this](int length) {
        double sum = 0;
        for (int i = (length - 1) * d_branches; i < length * d_branches; ++i)
            sum += 2 * std::log(d_solver.root(i, i).real());
        return sum;
    };
    const double enough = entropy(d_span) + negligible;
    int length = 1;
    while (length < d_span && entropy(length) > enough)
        length *= 2;
    return std::min(length, d_span);
}

// The last rows of the inverse of Cholesky's factor are the filters that whiten.
bool ar_preconditioner::factor(const std::vector<double>& prior_weight, double scale)
{
    const auto element = [&](int row, int column) {
        const int i = d_places[row], j = d_places[column];
        if (i == j)
            return complex_d(corner.loaded(j, scale * prior_weight[size_t(j / d_span) * d_taps]));
        return i > j ? corner.column(j)[i] : std::conj(corner.column(i)[j]);
    };
    if (!d_solver.factor(corner.size(), element))
        return false;
    d_length = length_needed();
    if (d_length < d_span && !d_solver.factor(d_length * d_branches, element))
        return false;
    for (int c = 0; c < d_branches; ++c) {
        std::fill(d_work.begin(), d_work.end(), 0.0);
        d_work[(d_length - 1) * d_branches + c] = 1;
        d_solver.backward(d_work.data());
        for (int b = 0; b < d_branches; ++b)
            for (int i = 0; i < d_length; ++i) {
                const complex_d value = d_work[i * d_branches + b];
                d_adjoints[filter(c, b) + i] = value;
                d_whiteners[filter(c, b) + d_length - 1 - i] = std::conj(value);
            }
    }
    return true;
}

// The first taps are solved for together, and each later one gives one error.
void ar_preconditioner::divide(const coefficients& x, coefficients& result)
{
    for (int b = 0; b < d_branches; ++b)
        for (int i = 0; i < d_length; ++i)
            d_work[i * d_branches + b] = x[b * d_taps + i];
    d_solver.solve(d_work.data());
    std::fill(result.begin(), result.end(), 0.0);
    for (int b = 0; b < d_branches; ++b)
        for (int i = 0; i < d_length; ++i)
            result[b * d_taps + i] = d_work[i * d_branches + b];

    complex_d* errors = &d_errors[d_length];
    for (int c = 0; c < d_branches; ++c) {
        std::fill(d_errors.begin(), d_errors.end(), 0.0);
        for (int b = 0; b < d_branches; ++b)
            kernels::subtract_filtered(errors, x.data() + ptrdiff_t{b} * d_taps + d_length,
                                       d_taps - d_length, &d_whiteners[filter(c, b)], d_length,
                                       errors);
        for (int b = 0; b < d_branches; ++b) {
            complex_d* own = &result[size_t(b) * d_taps];
            kernels::subtract_filtered(own, errors - 1, d_taps, &d_adjoints[filter(c, b)], d_length,
                                       own);
        }
    }
}

} // namespace gr::emmp
