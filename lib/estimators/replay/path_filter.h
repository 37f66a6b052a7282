// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/resampler.h"

#include <vector>

namespace gr::emmp {

//! Delays a stream by an amount that may drift, and passes it through taps.
class path_filter
{
public:
    path_filter(int max_count, int max_taps, bool real);

    //! Samples to either side of its taps that an output draws on, if the delay drifts.
    int margin() const { return d_margin; }

    //! out[k] = sum_i taps[i] u(k - i - offsets.delay_at(k - i)), for k < count. Bad samples count
    //! as zeros.
    void run(const stream_view& u,
             const link_offsets& offsets,
             const std::vector<complex_d>& taps,
             int count,
             complex_d* out);

private:
    int d_margin;
    resampler d_resampler;
    fft<double> d_forward, d_backward;
    volk::vector<complex_d> d_samples, d_spectrum, d_response;
};

} // namespace gr::emmp
