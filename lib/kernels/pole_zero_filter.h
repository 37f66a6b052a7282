// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <volk/volk_alloc.hh>

#include <vector>

namespace gr::emmp {

/*!
 * y[k] = x[k] - sum_j a_j x[k-j] + sum_j b_j y[k-j], for T = double or std::complex<double>.
 *
 * A block of outputs is a linear function of that block's inputs and of the inputs and outputs
 * just before it. That function is tabulated as a real matrix, so the recursion waits for its own
 * result once a block, not once a sample, and one kernel serves real and complex samples.
 */
template <class T>
class pole_zero_filter
{
public:
    static constexpr int block_doubles = 16;
    static constexpr int block = block_doubles * sizeof(double) / sizeof(T); //!< in samples

    //! a_1 .. a_p and b_1 .. b_p, of one length.
    void set_coefficients(const std::vector<T>& a, const std::vector<T>& b);

    //! The samples before x and y that run() reads: the order, rounded up.
    int memory() const { return d_memory; }

    //! Both arrays need room for a whole last block: x is padded with zeros there. An output does
    //! not depend on `count`, to the last bit.
    void run(T* x, T* y, int count) const;

private:
    T* tabulate(T* row, T* response, const std::vector<T>& b);

    int d_memory = 0;
    volk::vector<T> d_rows; // what each double of x[-memory .. block) and y[-memory .. 0) adds
};

//! Copies floats to doubles up to the first that is NaN or beyond `limit`; returns how many.
int widen_while_within(const float* from, double* to, int count, float limit);

void narrow(const double* from, float* to, int count);

//! to[k] = gain conj(from[count - 1 - k]). The arrays must not overlap.
template <class T>
void mirror_conjugate(const T* from, T* to, int count, double gain);

} // namespace gr::emmp
