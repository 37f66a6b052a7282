// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

namespace gr::emmp::capture {

//! By the CRC of its header, since it has no signature.
bool is_sdriq(input& file);

//! SDRangel's own recordings.
std::unique_ptr<container> open_sdriq(input& file);

} // namespace gr::emmp::capture
