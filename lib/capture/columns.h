// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

//! Samples as text: columns of I and Q, one column, or a list. What is ambiguous is refused.
conversion decode_text(input& file, const std::string& channel, warning_list& warnings);

} // namespace gr::emmp::capture
