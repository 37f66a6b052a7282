// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/equalizer_options.h>

#include <optional>

namespace gr::emmp {

//! What the demodulator has found of a signal. Frequencies are in cycles a sample.
struct tuning {
    double sps = 1;
    double offset = 0;
    //! Of the channel filter; 0 if there is none.
    double bandwidth = 0;
    //! The samples are real and the data have no carrier, as in an FM receiver's audio.
    bool is_baseband = false;
    //! Each symbol is sent as two chips, of which the second is negated.
    bool is_manchester = false;
    //! Over 0, BPSK has the plain receiver in place of the equalizer, and each burst's carrier is
    //! looked for this far from `offset`.
    double carrier_reach = 0;
    //! The tones of AFSK are levelled by a gain of their frequency to this power.
    double tilt = 0;
    //! By which the data's points are turned from the constellation, in the training's frame.
    double data_angle = 0;
};

//! Describes a signal to the demodulator blocks and to demodulate(). Only `points` must be set.
//! `sps` and `find_frames` are not read.
struct demodulator_options : equalizer_options {
    //! A `num_taps` of 0 leaves the choice to the demodulator.
    demodulator_options() { num_taps = 0; }

    double samp_rate = 1;
    //! `points` are real, and are the levels of FSK from the carrier or at baseband.
    bool is_fsk = false;
    //! To within 1 %; 0 to have it measured.
    double symbol_rate = 0;
    //! The carrier in Hz, to within 8 % of the symbol rate; none to have it measured.
    std::optional<double> offset;
    //! Takes the place of the search.
    std::optional<tuning> tuned;
};

} // namespace gr::emmp
