// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Complex signals held as separate real and imaginary arrays, and vectorised sums over them.
// The functions may read and write up to planar_buffer::padding values past `count`.

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::emmp {

using cfloat = std::complex<float>;

struct planar {
    float* re = nullptr;
    float* im = nullptr;

    planar operator+(int64_t n) const { return {re + n, im + n}; }
    planar operator-(int64_t n) const { return {re - n, im - n}; }
    cfloat operator[](int64_t n) const { return {re[n], im[n]}; }
    void set(int64_t n, cfloat value) const
    {
        re[n] = value.real();
        im[n] = value.imag();
    }
    void clear(int64_t count) const;
};

class planar_buffer
{
public:
    static constexpr int padding = 32;

    explicit planar_buffer(size_t size) : d_re(size + padding), d_im(size + padding) {}
    planar data() { return {d_re.data(), d_im.data()}; }

private:
    std::vector<float> d_re, d_im;
};

//! Sums over the usable samples; the others are NaN, infinite or larger than 1e15.
struct sample_survey {
    std::complex<double> sum;
    double energy = 0;
    int unusable = 0;
};

sample_survey survey(const cfloat* samples, int count);

//! out[n] = (in[n] - offset) * gain * carrier[n], with carrier[n] = first * step^n.
struct mixer {
    cfloat offset;
    float gain;
    float limit; //!< an output that is larger than this, or NaN, becomes 0
    cfloat first;
    cfloat step;
};

//! Rounding builds up in the carrier: start it afresh every few hundred samples.
void mix(const mixer& how, const cfloat* in, int count, planar out, planar carrier);

//! out[n] = sum_i taps[i] in[n-i]
void convolve(planar in, const cfloat* taps, int num_taps, int count, planar out);

//! out[n] = from[n] - sum_i taps[i] in[n-i]
void subtract_convolved(
    planar from, planar in, const cfloat* taps, int num_taps, int count, planar out);

//! out[l] = sum_n a[n] conj(b[n-l]), for l = 0 .. lags - 1
void correlate(planar a, planar b, int count, int lags, cfloat* out);

//! What a model leaves of a signal.
struct fit_sums {
    float signal_energy;
    float residual_energy;
    //! sum_n (n - (count - 1) / 2) Im(residual[n] conj(signal[n])): the pull on the frequency
    float torque;
};

fit_sums sum_fit(planar signal, planar residual, int count);

struct symbol_sums {
    float energy; //!< of the means
    float variance;
};

symbol_sums sum_symbols(planar means, const float* variances, int count);

} // namespace gr::emmp
