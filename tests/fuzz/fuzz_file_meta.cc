// SPDX-License-Identifier: GPL-3.0-or-later
#include "play.h"

#include <pmt/pmt.h>

namespace {

//! What the reader passes on as safe must not make PMT throw, crash or take long.
void decode_tags(const char* path)
{
    try {
        gr::emmp::capture::recording file({path, "gr-meta"});
        std::complex<float> samples[256];
        for (gr::emmp::capture::recording::batch got; (got = file.read(samples, 256)).count > 0;)
            for (const auto& tag : got.tags)
                pmt::deserialize_str(tag.value);
    } catch (const pmt::exception&) {
        std::abort();
    } catch (const std::invalid_argument&) {
        return;
    }
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size)
{
    gr::emmp::fuzz::store("scratch/inline", bytes, size);
    gr::emmp::fuzz::store("scratch/detached", bytes, size);
    gr::emmp::fuzz::store("scratch/detached.hdr", bytes, size);
    decode_tags("scratch/inline");
    gr::emmp::fuzz::play("scratch/inline", "gr-meta");
    return gr::emmp::fuzz::play("scratch/detached", "gr-meta");
}
