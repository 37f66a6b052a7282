// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/demodulator_options.h>

#include "equalizer/model/settings.h"
#include "sync/burst_lines.h"

namespace gr::emmp::demodulator {

//! The demodulator's options, and how the samples come.
struct settings : demodulator_options {
    static constexpr double most_sps = 10000;

    bool real = false;       //!< the samples are real
    double highest_rate = 1; //!< that may be measured, in cycles a sample

    //! Throws std::invalid_argument.
    void check() const;
    int bits() const;
    //! Whether the plain receiver of real levels can serve: it takes none of the equalizer's
    //! options.
    bool allows_plain() const;
    equalizer::settings for_equalizer(double input_sps, double data_angle) const;
    //! Nothing but changing data can show which of a waveform's rates is the symbols'.
    bool needs_data() const { return symbol_rate == 0 && training.empty(); }
    //! Whether the signal may be Manchester's chips.
    bool may_be_manchester() const;

    //! In cycles a sample; 0 if it is not given.
    double given_rate() const { return symbol_rate / samp_rate; }
    //! The symbol rates that are allowed.
    sync::range rates() const;
    //! Those at which a line is looked for: a receiver follows a clock some way from its tuning.
    sync::range searched_rates() const;
    //! The carrier nearest to `measured` that is allowed at this symbol rate.
    double allowed_offset(double measured, double rate) const;
};

//! Of the chips, if the signal has them.
inline double chip_rate(const tuning& tuned) { return (tuned.is_manchester ? 2 : 1) / tuned.sps; }

} // namespace gr::emmp::demodulator
