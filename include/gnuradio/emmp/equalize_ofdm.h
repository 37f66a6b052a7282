// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/api.h>
#include <gnuradio/emmp/ofdm_options.h>

#include <cstdint>
#include <map>

namespace gr::emmp {

//! The tags that the block would put on one LLR.
struct ofdm_estimate {
    int64_t offset = 0; //!< among the frame's LLRs
    int64_t frame_start = 0;
    std::string em_status;
    long em_iterations = 0;
    std::vector<std::complex<float>> chan_taps, carrier_gains;
    std::vector<float> carrier_noise, line_freqs;
    std::map<std::string, double> values; //!< snr_db, expected_ser and the other numbers, by key
};

struct ofdm_frame {
    std::vector<float> llrs; //!< the header's, then the payload's; extrinsic: without the priors
    std::vector<std::complex<float>> symbols; //!< each data carrier over the channel's gain
    std::vector<ofdm_estimate> estimates;     //!< at least one
};

/*!
 * Runs the OFDM receiver on an array. `prior_llrs` is empty, or has a decoder's LLR for each one
 * that a call without it gives, frame after frame. Throws std::invalid_argument on a bad argument.
 */
EMMP_API std::vector<ofdm_frame> equalize_ofdm(std::vector<std::complex<float>> samples,
                                               const ofdm_options& options,
                                               const std::vector<float>& prior_llrs = {});

} // namespace gr::emmp
