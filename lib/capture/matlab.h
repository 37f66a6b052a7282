// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

//! The only array in a MAT file, its arrays I and Q, or what `channel` names: "x", "x:1" or "a,b".
conversion decode_matlab(input& file, const std::string& channel, warning_list& warnings);

} // namespace gr::emmp::capture
