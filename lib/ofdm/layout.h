// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/ofdm_options.h>

#include "kernels/carriers.h"

namespace gr::emmp::ofdm {

constexpr double two_pi = 6.283185307179586;

/*!
 * A frame's grid, worked out from checked options. Its OFDM symbols are counted from the first sync
 * word. Only the carriers that are ever used have a place in the arrays, from the lowest up.
 */
class layout
{
public:
    //! Throws std::invalid_argument on a bad option.
    explicit layout(const ofdm_options& given);

    //! The places of that symbol's data, in the order in which they are sent.
    const std::vector<int>& data_places(int64_t symbol) const;
    //! Writes what is known of that symbol, and sets `is_used` to 1 there.
    void write_known(int64_t symbol, planar known, float* is_used) const;
    //! The sync words as they are sent.
    std::vector<cfloat> preamble() const;
    int bin(int place) const { return (carriers[place] + fft_len) % fft_len; }

    const ofdm_options options;
    const int fft_len, cp_len, symbol_len;
    const int sync_symbols, first_payload;
    const bool repeats_sync_word; //!< two are the same, but for a cyclic shift
    std::vector<int> carriers;
    int count = 0, padded = 0; //!< of carriers; and up to whole vectors
    double centre = 0;         //!< the mean carrier
    std::vector<float> places; //!< each carrier less the centre
    kernels::carrier_alphabet header, payload;

private:
    std::vector<std::vector<int>> d_data_places, d_pilot_places;
};

} // namespace gr::emmp::ofdm
