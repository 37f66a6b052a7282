// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/link_model.h"
#include "math/cholesky.h"

namespace gr::emmp::equalizer {

//! Goes between a channel and its response, which is the channel through the whitener. Both are
//! laid out as a response; a channel's taps from num_taps on are 0.
class whitening_map
{
public:
    explicit whitening_map(const layout& sizes);

    //! The carrier has been taken out of the response, so its `rate` turns the whitener's taps.
    void set(const std::vector<complex_d>& whitener, double rate);

    //! response += sign * (the channel through the whitener)
    void add_response(const complex_d* channel, double sign, complex_d* response) const;
    //! The channel that explains most of a response.
    void find_channel(const complex_d* response, complex_d* channel);

    //! Turns a response under `old` into one under this whitener. What no channel explains stays.
    void convert(whitening_map& old, complex_d* response);

    //! Where tap x of an antenna lies, at `phases` taps a row.
    static int index(const layout& sizes, int antenna, int x)
    {
        return (x % sizes.phases * sizes.antennas + antenna) * sizes.span() + x / sizes.phases;
    }

private:
    void factor();
    //! What a tap of this antenna's channel gives the response, in the order of `d_index`.
    const complex_d* echoes(int from) const { return &d_taps[size_t(from) * d_reach]; }

    const layout& d_sizes;
    const int d_length; // of one antenna's channel
    const int d_reach;  // of one tap's echoes
    std::vector<complex_d> d_taps, d_products, d_work, d_channel;
    std::vector<int> d_index; // of a response's taps, by time and then by antenna
    cholesky<complex_d> d_solver;
    bool d_factored = false;
};

} // namespace gr::emmp::equalizer
