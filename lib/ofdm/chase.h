// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

namespace gr::emmp::ofdm {

/*!
 * Chase's decoding with a checksum: sets `bits` to the likeliest of at most `tries` words that
 * `is_valid` accepts, and returns whether there is one. Each try adds to the chance that a wrong
 * word is accepted, so words that the LLRs make very unlikely are not tried.
 */
bool find_valid_word(const float* llrs,
                     size_t count,
                     int tries,
                     std::vector<uint8_t>& bits,
                     const std::function<bool()>& is_valid);

} // namespace gr::emmp::ofdm
