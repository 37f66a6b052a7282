// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/excerpts.h"

#include <stdexcept>

namespace gr::emmp::capture {

namespace {

std::vector<std::complex<float>>
stretches(recording& file, uint64_t start, size_t count, size_t length, uint64_t gap)
{
    std::vector<std::complex<float>> samples(count * length);
    size_t filled = 0;
    try {
        file.rewind();
        file.skip(start);
        while (filled < samples.size()) {
            const size_t got = file.read(&samples[filled], length - filled % length).count;
            if (got == 0)
                break;
            filled += got;
            if (filled % length == 0)
                file.skip(gap);
        }
    } catch (const std::invalid_argument&) {
        if (filled == 0 && start == 0) // later damage is reported when playing reaches it
            throw;
    }
    samples.resize(filled);
    return samples;
}

} // namespace

std::vector<std::complex<float>> excerpts(recording& file, size_t count, size_t length)
{
    // Headers are counted as samples here, so the last stretches may fall past the end.
    const uint64_t total = file.files().samples->size().value_or(0) / file.format().size();
    return stretches(file, 0, count, length, std::max<uint64_t>(total / count, length) - length);
}

std::vector<std::complex<float>> excerpt(recording& file, uint64_t start, size_t count)
{
    return stretches(file, start, 1, count, 0);
}

} // namespace gr::emmp::capture
