// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <string>
#include <vector>

namespace gr::emmp {

//! Describes a signal to the equalizer blocks and to equalize(). Only `points` and `num_taps` must
//! be set.
struct equalizer_options {
    //! The constellation: 2 to 256 points, at any power.
    std::vector<std::complex<float>> points;
    //! Each point's bits; empty for its index.
    std::vector<int> labels;
    //! The channel's length in symbols, pulse shape included: 1 to 64.
    int num_taps = 1;
    //! A frame from its start, on the constellation's scale, with 0 where data goes; empty to run
    //! blind.
    std::vector<std::complex<float>> training;
    //! Of the model of coloured noise or a jammer: 0 to 64.
    int ar_order = 0;
    //! Samples a symbol, 1 to 64. Above 1 the symbol clock is followed.
    double sps = 1;
    //! Past symbols that an estimate may draw on: 256 to 262144.
    int window = 4096;
    //! Symbols from one estimate to the next: 16 to `window`, or 0 for `window`.
    int hop = 0;
    //! Bounds each run of EM iterations: 1 to 1000.
    int max_iterations = 40;
    //! That share the work, 1 to 16; the output does not depend on it.
    int threads = 1;
    //! Looks for `training` in the samples, rather than waiting to be told where frames are.
    bool find_frames = false;
    //! A burst's length in symbols, training included; 0 if it is not known.
    int frame_length = 0;
    //! The constellation of `header_length` unknown symbols that follow the last known one.
    std::vector<std::complex<float>> header_points;
    std::vector<int> header_labels;
    int header_length = 0;
    //! Multiplies the LLRs.
    double llr_scale = 1;
    //! "linear", "gmsk", "precoded_gmsk", "oqpsk" or "pi4dqpsk".
    std::string waveform = "linear";
    //! Inputs that receive the same signal: 1 to 4.
    int antennas = 1;
};

} // namespace gr::emmp
