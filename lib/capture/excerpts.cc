// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/excerpts.h"

#include <stdexcept>

namespace gr::emmp::capture {

std::vector<std::complex<float>> excerpts(recording& file, size_t count, size_t length)
{
    // Headers are counted as samples here, so the last stretches may fall past the end.
    const uint64_t total = file.files().samples->size().value_or(0) / file.format().size();
    const uint64_t gap = std::max<uint64_t>(total / count, length) - length;
    std::vector<std::complex<float>> samples(count * length);
    size_t filled = 0;
    try {
        while (filled < samples.size()) {
            const size_t got = file.read(&samples[filled], length - filled % length).count;
            if (got == 0)
                break;
            filled += got;
            if (filled % length == 0)
                file.skip(gap);
        }
    } catch (const std::invalid_argument&) {
        if (filled == 0) // later damage is reported when playing reaches it
            throw;
    }
    samples.resize(filled);
    return samples;
}

} // namespace gr::emmp::capture
