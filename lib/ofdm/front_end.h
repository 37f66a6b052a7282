// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"
#include "ofdm/segment.h"

#include <map>

namespace gr::emmp::ofdm {

//! All that happens in time: from samples to carriers, and the term for tones, which are taken out
//! before the FFT spreads them over every carrier.
class front_end
{
public:
    explicit front_end(const layout& grid);

    void look_at(const sample_view& samples) { d_samples = samples; }
    //! The mean power of `count` samples.
    double power(int64_t first, int count);

    //! Sets the symbol's received(), from its window and frequency.
    void transform(const segment& model, symbol& each);
    //! Writes `in` as the model would turn it in this symbol, or with `sign` -1 as it was before.
    void turn(const segment& model, const symbol& each, planar in, int sign, planar out) const;

    //! About the frequency of a segment's only symbol, from how the phase moves within it.
    step_message frequency_message(segment& model);

    //! Adds the strongest line of the residual as a tone. False if there is none over the noise.
    bool propose_tone(segment& model);
    //! The M-step of the tones. Those that have ended are dropped.
    void update_tones(segment& model);

private:
    const cfloat* phasors(double frequency);
    void add_tone(const tone& each, double factor, int64_t window, cfloat* samples);
    void load(const segment& model, const symbol& each, cfloat* samples);
    void find_residual(segment& model);
    void refine(segment& model, tone& each);
    double noise_floor(const segment& model) const;

    const layout& d_grid;
    const int d_size;
    sample_view d_samples{};
    const fft<float> d_forward, d_backward;
    std::map<int, fft<float>> d_long_transforms;
    std::vector<int> d_bins;
    volk::vector<cfloat> d_time, d_spectrum, d_phasors, d_residual, d_long_time, d_long_spectrum;
    double d_phasor_frequency = 0;
    planar_buffer d_signal;
};

} // namespace gr::emmp::ofdm
