// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

bool is_octave_text(input& file);

//! What Octave's `save` writes by default. Its variables are chosen and scaled as a MAT file's are.
conversion decode_octave(input& file, const std::string& channel, warning_list& warnings);

} // namespace gr::emmp::capture
