// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/ar_preconditioner.h"

#include "kernels/lag_sums.h"

namespace gr::emmp {
namespace {

//! Longer filters than this go by transforms, and may then as well have the whole span.
constexpr int longest_direct = 32;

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
      d_work(corner.size() + row_padding<complex_d>),
      d_errors(size_t(d_branches) * (d_taps + d_span)),
      d_convolver(d_branches, d_span, d_taps, std::min(3 * d_span, d_taps))
{
    for (int i = 0; i < d_span; ++i)
        for (int b = 0; b < d_branches; ++b)
            d_places.push_back(b * d_span + i);
}

double ar_preconditioner::entropy(int length) const
{
    double sum = 0;
    for (int i = (length - 1) * d_branches; i < length * d_branches; ++i)
        sum += 2 * std::log(d_solver.root(i, i).real());
    return sum;
}

//! The shortest filters that leave about as little as the longest do.
int ar_preconditioner::length_needed() const
{
    constexpr double negligible = 0.1; // nats a sample
    const double enough = entropy(d_span) + negligible;
    int length = 1;
    while (length < d_span && entropy(length) > enough)
        length *= 2;
    return length > longest_direct ? d_span : std::min(length, d_span);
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
                d_adjoints[filter(b, c) + i] = value;
                d_whiteners[filter(c, b) + d_length - 1 - i] = std::conj(value);
            }
    }
    return true;
}

void ar_preconditioner::subtract(const coefficients& filters,
                                 signals<const complex_d> inputs,
                                 int count,
                                 signals<complex_d> outputs)
{
    const bool by_transforms = d_length > longest_direct;
    for (int b = 0; b < d_branches && by_transforms; ++b)
        d_convolver.load(b, inputs[b], 0, count);
    for (int c = 0; c < d_branches; ++c) {
        if (by_transforms)
            d_convolver.subtract(outputs[c], 0, count, &filters[filter(c, 0)], outputs[c]);
        for (int b = 0; b < d_branches && !by_transforms; ++b)
            kernels::subtract_filtered(outputs[c], inputs[b], count, &filters[filter(c, b)],
                                       d_length, outputs[c]);
    }
}

// The first taps are solved for together, and each later one gives one error.
void ar_preconditioner::divide(const coefficients& x, coefficients& result)
{
    for (int b = 0; b < d_branches; ++b)
        for (int i = 0; i < d_length; ++i)
            d_work[i * d_branches + b] = x[b * d_taps + i];
    d_solver.forward_padded(d_work.data());
    d_solver.backward(d_work.data());
    std::fill(result.begin(), result.end(), 0.0);
    for (int b = 0; b < d_branches; ++b)
        for (int i = 0; i < d_length; ++i)
            result[b * d_taps + i] = d_work[i * d_branches + b];

    std::fill(d_errors.begin(), d_errors.end(), 0.0);
    const signals<complex_d> errors{&d_errors[d_length], d_taps + d_span};
    subtract(d_whiteners, {x.data() + d_length, d_taps}, d_taps - d_length, errors);
    subtract(d_adjoints, {errors.first - 1, errors.stride}, d_taps, {result.data(), d_taps});
}

} // namespace gr::emmp
