// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

namespace gr::emmp::capture {

bool is_file_meta(input& file, uint64_t offset = 0);

/*!
 * What GNU Radio's File Meta Sink writes, with its tags. `headers` is the .hdr file, or `samples`
 * again where headers are inline.
 */
std::unique_ptr<container> open_file_meta(input& headers, input& samples, warning_list& warnings);

} // namespace gr::emmp::capture
