// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/em_pass.h"

#include <optional>

namespace gr::emmp::equalizer {

//! Looks near a tag for the known symbols, as a running track predicts them to be received.
class frame_finder
{
public:
    frame_finder(const layout& sizes, front_end& front);

    //! The symbols at which a frame tagged on this sample could start.
    stretch candidates(const link_model& link, int64_t sample) const;
    //! Returns the frame's first symbol.
    std::optional<int64_t> find(const track_state& state, int64_t sample);

private:
    bool matches(const link_model& link, int64_t row, int length);

    const layout& d_sizes;
    front_end& d_front;
    std::vector<cfloat> d_taps, d_response, d_powers, d_lags;
    planar_buffer d_expected, d_unknown;
};

} // namespace gr::emmp::equalizer
