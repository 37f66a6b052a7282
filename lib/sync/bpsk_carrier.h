// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/channelizer.h"

namespace gr::emmp::sync {

struct coherent_bpsk {
    channel in_phase;  //!< real; its sign is ambiguous
    channel frequency; //!< of the carrier, from the centre
};

//! Recovers the carrier of BPSK from the line in its square, anew in each burst and within `reach`
//! of `centre`. Frequencies are in cycles a sample.
coherent_bpsk recover_carrier(const channelizer& input, double centre, double reach, double rate);

} // namespace gr::emmp::sync
