// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

//! FLAC, Ogg and what else libsndfile reads. Two channels are I and Q, as in WAV.
conversion decode_audio(input& file, const std::string& channel, warning_list& warnings);

} // namespace gr::emmp::capture
