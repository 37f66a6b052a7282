// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/pattern.h"
#include "equalizer/model/units.h"
#include "equalizer/model/waveform.h"

#include <optional>

namespace gr::emmp::equalizer {

/*!
 * What follows from the settings, and does not change while they stand.
 *
 * A row has `phases` samples of each antenna. Each of those is a branch, numbered
 * phase * antennas + antenna, with a response of memory + 1 taps.
 */
struct layout {
    static constexpr int longest_segment = 4608; //!< rows; a usual hop and its overlap
    static constexpr double widest_rate = 0.55;  //!< of the carrier, radians a symbol
    static constexpr int widest_skew = 2;        //!< between I and Q, in symbols
    static constexpr double widest_clock = 0.01; //!< the symbol clock's relative error

    explicit layout(const settings& chosen);

    int span() const { return memory + 1; }
    int response_size() const { return branches * span(); }
    //! The most samples that a symbol waits for.
    int latency() const { return static_cast<int>(std::ceil(hop * given.sps + lookahead * sps)); }
    //! More than QPSK's: wrong decisions then lie near the right ones, and mislead what tracks
    //! them.
    bool many_points() const { return symbols.size() > 4; }
    //! Symbols as convolve() and correlate() read them soonest.
    planar for_filters(planar values) const { return real_symbols ? values.real() : values; }
    //! The settings allow for a jammer, which is whitened before any signal is known.
    bool may_be_jammed() const { return given.ar_order > 0 || antennas > 1; }
    bool has_noise_model() const { return order > 0 || antennas > 1; }

    const settings given;
    const waveform shape;
    const alphabet& symbols;
    std::optional<alphabet> header; //!< its points are on the scale of `symbols`
    const double sps;               //!< samples a row
    const bool has_clock;
    const int phases, antennas, branches;
    const int num_taps; //!< of the channel, in rows
    const int order;    //!< of the noise model, at `phases` samples a row
    const int memory;   //!< of the channel and the whitening filter together
    const int margin;   //!< rows beyond which a sample hardly bears on a symbol
    const int reach;    //!< rows by which a mark may miss its frame
    const pattern frame;
    //! The known symbols lie so far apart that they alone give no good channel.
    const bool scattered;
    const int hop;             //!< positions
    const int blind_rows;      //!< that blind acquisition takes, if it can have them
    const int lookahead;       //!< rows past a hop that are waited for
    bool real_symbols = false; //!< the known ones too
    int symmetry = 1;          //!< how many rotations map the constellation onto itself
    //! The power of the symbols that has the strongest spectral line. If it is more than the
    //! symmetry, as for APSK, only some of the points make that line.
    int line_order = 1;
    double line_phase = 0;
};

//! The angle times `power`; outer points, whose angles are surer, count for more.
cfloat raised(cfloat symbol, int power);

} // namespace gr::emmp::equalizer
