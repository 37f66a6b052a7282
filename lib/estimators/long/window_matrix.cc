// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/long/window_matrix.h"

#include "kernels/lag_sums.h"

#include <algorithm>

namespace gr::emmp {

cross_spectra::cross_spectra(int branches, int bins)
    : d_lower(branches * (branches + 1) / 2, bin_values(bins))
{
}

void cross_spectra::clear()
{
    for (bin_values& each : d_lower)
        std::fill(each.begin(), each.end(), 0.0);
}

void cross_spectra::blend(double keep, const cross_spectra& other, double gain)
{
    for (size_t n = 0; n < d_lower.size(); ++n)
        std::transform(d_lower[n].begin(), d_lower[n].end(), other.d_lower[n].begin(),
                       d_lower[n].begin(),
                       [=](complex_d own, complex_d more) { return keep * own + gain * more; });
}

void cross_spectra::add_product(int row,
                                const std::vector<bin_values>& x,
                                double gain,
                                bin_values& sum) const
{
    const int bins = static_cast<int>(sum.size());
    for (int b = 0; b < static_cast<int>(x.size()); ++b)
        if (b <= row)
            kernels::add_products(x[b].data(), at(row, b).data(), gain, bins, sum.data());
        else
            kernels::add_conjugate_products(x[b].data(), at(b, row).data(), gain, bins, sum.data());
}

window_matrix::window_matrix(int branches, int num_taps)
    : d_branches(branches), d_taps(num_taps), d_fft(num_taps), d_toeplitz(branches, d_fft.bins()),
      d_heads(branches, bin_values(d_fft.bins())), d_tails(d_heads), d_inputs(d_heads),
      d_sums(d_heads), d_outputs(d_fft.bins())
{
}

void window_matrix::set_edges(int branch, const complex_d* u, int count)
{
    const int before = d_taps - 1;
    d_fft.forward(u - before, before, 0, d_heads[branch]);
    d_fft.forward(u + count - before, before, 0, d_tails[branch]);
}

void window_matrix::complete(int row, int column, complex_d* lags)
{
    bin_values& sum = d_sums[0];
    std::fill(sum.begin(), sum.end(), 0.0);
    kernels::add_conjugate_products(d_heads[column].data(), d_heads[row].data(), 1, d_fft.bins(),
                                    sum.data());
    complex_d* of_head = d_outputs.data();
    d_fft.backward(sum, d_taps, of_head);
    for (int i = 0; i < d_taps; ++i)
        lags[i] += of_head[i];
}

void window_matrix::set_lags(int row, int column, const complex_d* lags, const complex_d* mirrored)
{
    bin_values& spectrum = d_toeplitz.at(row, column);
    d_fft.forward(lags, d_taps, 0, spectrum);
    if (row != column)
        d_fft.forward(mirrored, d_taps, 0, d_outputs);
    const bin_values& negative = row == column ? spectrum : d_outputs;
    const complex_d twice = std::conj(mirrored[0]); // lag 0 is in both halves
    for (int k = 0; k < d_fft.bins(); ++k)
        spectrum[k] += std::conj(negative[k]) - (row == column ? twice.real() : twice);
}

//! Takes from d_sums what the num_taps - 1 outputs that lie outside the window at one end add to
//! them, for the taps in d_inputs.
void window_matrix::take_off_edge(const std::vector<bin_values>& edges,
                                  int first_output,
                                  double gain)
{
    const int count = d_taps - 1;
    d_fft.forward(d_fft.convolve(edges.data(), d_inputs.data(), d_branches, count, first_output),
                  count, first_output, d_outputs);
    for (int a = 0; a < d_branches; ++a)
        kernels::add_conjugate_products(d_outputs.data(), edges[a].data(), -gain, d_fft.bins(),
                                        d_sums[a].data());
}

void window_matrix::multiply(const complex_d* h,
                             double gain,
                             const cross_spectra* other,
                             double other_gain,
                             complex_d* product)
{
    for (int b = 0; b < d_branches; ++b)
        d_fft.forward(h + ptrdiff_t{b} * d_taps, d_taps, 0, d_inputs[b]);
    for (int a = 0; a < d_branches; ++a) {
        std::fill(d_sums[a].begin(), d_sums[a].end(), 0.0);
        d_toeplitz.add_product(a, d_inputs, gain, d_sums[a]);
        if (other)
            other->add_product(a, d_inputs, other_gain, d_sums[a]);
    }
    take_off_edge(d_heads, 0, gain);
    take_off_edge(d_tails, d_taps - 1, gain);
    for (int a = 0; a < d_branches; ++a)
        d_fft.backward(d_sums[a], d_taps, product + ptrdiff_t{a} * d_taps);
}

} // namespace gr::emmp
