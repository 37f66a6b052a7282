// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

//! What numpy.savez writes: a zip file with a NumPy file for each variable.
conversion decode_npz(input& file, const std::string& channel, warning_list& warnings);

} // namespace gr::emmp::capture
