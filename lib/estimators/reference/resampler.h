// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/stream_view.h"
#include "math/fft.h"

namespace gr::emmp {

//! How a receiver sees a reference u: at position k as exp(j frequency k) u(k - delay_at(k)).
struct link_offsets {
    double delay = 0;      //!< samples, at position 0
    double delay_rate = 0; //!< samples a sample: negative if the sender's clock is fast
    double frequency = 0;  //!< radians a sample

    double delay_at(double position) const { return delay + delay_rate * position; }
    bool between_samples() const { return delay_rate != 0 || delay != std::round(delay); }
};

/*!
 * Delays a stream by an amount that is not whole and that drifts.
 *
 * A sounding signal may fill the band, which no short interpolator passes. So each piece is shifted
 * in the frequency domain, and the drift within it is a Taylor series of the derivatives.
 */
class resampler
{
public:
    //! 1000 ppm. The series needs about 25 terms there, and 4 at 20 ppm.
    static constexpr double max_delay_rate = 1e-3;

    //! Samples to either side that an output draws on. A white signal, half a sample late, is then
    //! right to about -36 dB, or -30 dB for a short window.
    static int margin(int window) { return window <= 1024 ? 256 : 960; }

    //! It is quickest for runs of about `window` samples.
    resampler(int window, bool real);

    //! out[n] = u(k - delay_at(k)) for k = first + n; `slope`, unless null, gets u' there.
    //! Bad samples count as zeros.
    void run(const stream_view& u,
             const link_offsets& offsets,
             int first,
             int count,
             complex_d* out,
             complex_d* slope = nullptr);

private:
    double transform(const stream_view& u, int first, double fraction);

    bool d_real;
    int d_margin, d_size;
    fft<float> d_forward, d_backward;
    volk::vector<complex_d> d_wide;
    volk::vector<std::complex<float>> d_time, d_spectrum;
    std::vector<float> d_taper, d_frequencies, d_weights;
};

} // namespace gr::emmp
