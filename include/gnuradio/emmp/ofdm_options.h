// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <string>
#include <vector>

namespace gr::emmp {

//! Where the symbols of an OFDM frame go, as for digital::ofdm_carrier_allocator_cvc. The symbols
//! that follow the sync words take their entries from each list in turn.
struct ofdm_format {
    int fft_len = 64; //!< 8 to 8192
    int cp_len = 16;  //!< 0 to fft_len
    //! The data carriers, in the order in which they are filled. 0 is DC, and -1 lies below it.
    std::vector<std::vector<int>> occupied_carriers;
    std::vector<std::vector<int>> pilot_carriers;
    std::vector<std::vector<std::complex<float>>> pilot_symbols;
    //! The preamble: 1 to 16 OFDM symbols of fft_len values each, with DC at fft_len / 2.
    std::vector<std::vector<std::complex<float>>> sync_words;
};

//! Describes a signal to ofdm_receiver_cf and to equalize_ofdm().
struct ofdm_options : ofdm_format {
    //! The payload's constellation: 2 to 256 points, on the scale of the sync words and pilots.
    std::vector<std::complex<float>> points;
    //! Each point's bits; empty for its index.
    std::vector<int> labels;
    //! The payload's length in data symbols, or 0 to follow each frame until it ends.
    int frame_length = 0;
    //! So many OFDM symbols between the sync words and the payload have their own constellation.
    int header_symbols = 0;
    std::vector<std::complex<float>> header_points;
    std::vector<int> header_labels;
    //! Carriers of offset, to either side, within which even the weakest frames are found.
    double max_offset = 6;
    //! Bounds each run of EM iterations: 1 to 1000.
    int max_iterations = 20;
    //! Multiplies the LLRs.
    double llr_scale = 1;
    //! For the block: the key of the tag that holds a frame's count of LLRs.
    std::string length_tag = "packet_len";
    //! For the block: goes before the key of each estimate tag.
    std::string tag_prefix;
};

} // namespace gr::emmp
