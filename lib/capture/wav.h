// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

namespace gr::emmp::capture {

bool is_wav(input& file);

/*!
 * RIFF, RIFX, RF64 and BW64. General audio libraries stop after the first data chunk and trust
 * its length, which loses most of a KiwiSDR's file and all of a killed recorder's.
 */
std::unique_ptr<container>
open_wav(input& file, const std::string& channel, warning_list& warnings);

} // namespace gr::emmp::capture
