// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! Where the samples can be told from their neighbours, as oversampled ones can, replaces those
//! that an impulse has hit by that estimate. It needs no link model. Returns their share.
double declick(segment& rows);

} // namespace gr::emmp::equalizer
