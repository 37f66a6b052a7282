// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/api.h>
#include <gnuradio/emmp/equalizer_options.h>

#include <cstdint>
#include <map>
#include <optional>

namespace gr::emmp {

//! The tags that the block would put on one symbol.
struct equalizer_estimate {
    int64_t offset = 0;
    std::string em_status;
    long em_iterations = 0;
    std::vector<std::complex<float>> chan_taps, ar_coeffs;
    std::map<std::string, double> values; //!< snr_db, expected_ser and the other numbers, by key
};

//! The block's outputs.
struct equalizer_result {
    std::vector<std::complex<float>> symbols;
    std::vector<float> llrs; //!< extrinsic: without the priors
    std::vector<std::complex<float>> undecided;
    //! The symbol that each given start has moved to; or, if none were given, each frame's first.
    std::vector<int64_t> starts;
    std::vector<equalizer_estimate> estimates;
    std::vector<std::string> warnings; //!< what the block would log
};

struct equalizer_input {
    //! One array for each antenna, all of one length.
    std::vector<std::vector<std::complex<float>>> samples;
    //! The samples are real, as for equalizer_ff; their imaginary parts must be 0.
    bool real = false;
    //! Samples within num_taps symbols of each frame's start. Without them, frames are looked for.
    std::optional<std::vector<int64_t>> starts;
    //! A decoder's LLR for each sent bit from the first frame's start on, known symbols' included.
    std::vector<float> prior_llrs;
};

//! Runs the equalizer on arrays. Throws std::invalid_argument on a bad argument.
EMMP_API equalizer_result equalize(const equalizer_input& input, const equalizer_options& options);

} // namespace gr::emmp
