// SPDX-License-Identifier: GPL-3.0-or-later
#include "play.h"

#include <boost/crc.hpp>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size)
{
    // With a CRC that is right, or no mutation would get past it.
    std::vector<uint8_t> content(bytes, bytes + size);
    boost::crc_32_type crc;
    crc.process_bytes(bytes, std::min<size_t>(size, 28));
    for (size_t i = 0; i < 4 && 28 + i < size; ++i)
        content[28 + i] = crc.checksum() >> 8 * i;
    gr::emmp::fuzz::store("scratch/input.sdriq", content.data(), size);
    return gr::emmp::fuzz::play("scratch/input.sdriq", "sdriq");
}
