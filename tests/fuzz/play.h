// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/excerpts.h"

#include <cmath>
#include <cstdlib>
#include <fstream>
#include <stdexcept>

namespace gr::emmp::fuzz {

inline void store(const char* path, const uint8_t* bytes, size_t size)
{
    std::ofstream(path, std::ios::binary)
        .write(reinterpret_cast<const char*>(bytes), static_cast<std::streamsize>(size));
}

inline void check(const capture::tuning& tuned)
{
    if (!(tuned.rate.value_or(1) > 0 && tuned.rate.value_or(1) <= capture::max_rate &&
          std::abs(tuned.frequency.value_or(0)) <= capture::max_frequency &&
          tuned.time.value_or(0) >= 0 && tuned.time.value_or(0) < 0x1p64L))
        std::abort();
}

//! Counts the samples. A recording cannot hold more of them than it has bytes, once unpacked.
inline uint64_t play_once(capture::recording& file)
{
    std::complex<float> samples[256];
    uint64_t total = 0;
    for (;;) {
        const auto got = file.read(samples, std::size(samples));
        if (got.count == 0)
            return total;
        check(got.changes);
        total += got.count;
        if (total > file.files().samples->size())
            std::abort();
    }
}

//! Any file must be refused with std::invalid_argument, or play twice to the same length.
inline int play(const char* path, const char* format, const char* channel = "")
{
    try {
        capture::recording file({path, format, 0, std::nullopt, channel});
        const uint64_t total = play_once(file);
        file.rewind();
        if (total == 0 || play_once(file) != total)
            std::abort();
        file.rewind();
        capture::excerpts(file, 3, 5);
    } catch (const std::invalid_argument&) {
        return 0;
    }
    return 0;
}

} // namespace gr::emmp::fuzz
