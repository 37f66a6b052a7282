// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/series.h"

namespace gr::emmp::sync {

//! Mixes a stream down, filters it and decimates it, with no delay: output n lies at the input's
//! sample n times the decimation. Frequencies are in cycles an input sample.
class downconverter
{
public:
    //! The filter is 6 dB down at `cutoff`, and 70 dB down half a `transition` further out. With a
    //! cutoff of 0.5 or more there is none.
    downconverter(double offset, double cutoff, double transition, int decimation);

    //! Appends what is ready; with `ended`, all that is left.
    void run(const cfloat* input, int64_t count, bool ended, samples& output);

private:
    double d_offset;
    int d_decimation;
    std::vector<float> d_taps;
    samples d_turns;
    std::vector<float> d_real, d_imag; // of the mixed samples that the filter still needs
    int64_t d_taken = 0;
};

} // namespace gr::emmp::sync
