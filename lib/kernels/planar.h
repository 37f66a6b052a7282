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

    planar real() const { return {re, nullptr}; } //!< for the functions that take it
    planar operator+(int64_t n) const { return {re + n, im + n}; }
    planar operator-(int64_t n) const { return {re - n, im - n}; }
    cfloat operator[](int64_t n) const { return {re[n], im[n]}; }
    void set(int64_t n, cfloat value) const
    {
        re[n] = value.real();
        im[n] = value.imag();
    }
    void clear(int64_t count) const;
    void copy_to(planar to, int64_t count) const;
};

//! Signals of one length, `stride()` apart, each with `lead` values before its index 0.
class planar_buffer
{
public:
    static constexpr int padding = 32;

    explicit planar_buffer(int size, int signals = 1, int lead = 0)
        : d_lead(lead), d_stride(lead + size + padding), d_re(size_t(d_stride) * signals),
          d_im(d_re.size())
    {
    }
    planar operator[](int signal) { return data() + int64_t{signal} * d_stride; }
    planar data() { return {d_re.data() + d_lead, d_im.data() + d_lead}; }
    int stride() const { return d_stride; }

private:
    int d_lead, d_stride;
    std::vector<float> d_re, d_im;
};

//! Sums over the usable samples; the others are NaN, infinite or larger than 1e15.
struct sample_survey {
    std::complex<double> sum;
    double energy = 0;
    int unusable = 0;
};

sample_survey survey(const cfloat* samples, int count);

//! out[n] = (in[n] - offset) * gain, or 0 where that is NaN or its power is over `limit`. Returns
//! how many are 0 for that reason.
int scale_and_blank(
    const cfloat* in, int count, cfloat offset, float gain, float limit, planar out);

//! out[n] = in[n] * gain; no more than `count` are written.
void interleave(planar in, float gain, int count, cfloat* out);

//! A low-pass filter at `phases + 1` delays from 0 to 1 sample; `length` is a multiple of 16.
struct polyphase_bank {
    const float* taps;
    int length, phases;
};

//! out[n] = sum_i taps[i] in[floor(times[n]) + i], with the taps for the fraction of times[n].
void interpolate(const polyphase_bank& bank, planar in, const float* times, int count, planar out);

//! out[n] = exp(j (phase[n] + fraction * (phase[n + 1] - phase[n])))
void phasors(const float* phase, float fraction, int count, planar out);

//! out[n] = (in[n] - offset) conj(carrier[n])
void derotate(planar in, cfloat offset, planar carrier, int count, planar out);

// In these three, `in` and `b` may be real, with a null imaginary part.

//! out[n] = sum_i taps[i] in[n-i]
void convolve(planar in, const cfloat* taps, int num_taps, int count, planar out);

//! out[n] = from[n] - sum_i (taps[i] + (n - centre) slopes[i]) in[n-i]; `slopes` may be null.
void subtract_convolved(planar from,
                        planar in,
                        const cfloat* taps,
                        int num_taps,
                        int count,
                        planar out,
                        const cfloat* slopes = nullptr,
                        float centre = 0);

//! out[l] = sum_n a[n] conj(b[n-l]), for l = 0 .. lags - 1
void correlate(planar a, planar b, int count, int lags, cfloat* out);

//! out[n] += |sum_i weights[i] in[n + i * stride]|^2, and 0 is added past `count`.
void add_combined_power(
    planar in, int stride, const cfloat* weights, int num_weights, int count, float* out);

float energy(planar signal, int count);
float sum(const float* values, int count);

struct tally {
    float sum;
    int count;
};
//! Reads no more than `count` values.
tally sum_non_negative(const float* values, int count);

//! out[n] = in[n] * weights[n]
void weigh(planar in, const float* weights, int count, planar out);

//! What one branch adds to each row, with s = samples - residual and w its weight.
struct row_terms {
    float* misfit;         //!< |residual|^2
    float* phase_gradient; //!< w Im(residual conj(s))
    float* signal_power;   //!< w |s|^2
};

struct residual_sums {
    cfloat offset;     //!< of w residual carrier
    float energy;      //!< of w |residual|^2
    float peak_energy; //!< the largest |residual|^2
};

//! Sets `rows`, or adds to them, and scales the residual by `weights` unless that is null.
residual_sums weigh_residual(planar samples,
                             planar residual,
                             planar carrier,
                             const float* weights,
                             int count,
                             const row_terms& rows,
                             bool add);

} // namespace gr::emmp
