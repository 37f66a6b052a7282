// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/demodulator_options.h>
#include <gnuradio/emmp/equalize.h>
#include <gnuradio/emmp/find_signals.h>

namespace gr::emmp {

//! The demodulator block's outputs. They are empty if no signal is found.
struct demodulator_result : equalizer_result {
    std::optional<tuning> tuned;
    int64_t first_sample = 0; //!< at which the outputs begin
};

//! Runs the demodulator on an array for each antenna. If `real`, their imaginary parts must be 0.
//! Throws std::invalid_argument on a bad argument.
EMMP_API demodulator_result demodulate(const std::vector<std::vector<std::complex<float>>>& samples,
                                       bool real,
                                       const demodulator_options& options);

//! Runs only the demodulator's search, on a recording that is read as far as it takes. The result
//! has the tuning and the warnings.
EMMP_API demodulator_result find_tuning(const std::vector<sample_reader>& antennas,
                                        bool real,
                                        const demodulator_options& options);

} // namespace gr::emmp
