// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/input.h"

namespace gr::emmp::capture {

//! Whether its start is text with numbers in it.
bool is_text(input& file);

//! All of a file as UTF-8, with plain line ends, minus signs and blanks.
std::string read_text(input& file);

} // namespace gr::emmp::capture
