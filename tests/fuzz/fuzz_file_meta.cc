// SPDX-License-Identifier: GPL-3.0-or-later
#include "play.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size)
{
    gr::emmp::fuzz::store("scratch/inline", bytes, size);
    gr::emmp::fuzz::store("scratch/detached", bytes, size);
    gr::emmp::fuzz::store("scratch/detached.hdr", bytes, size);
    gr::emmp::fuzz::play("scratch/inline", "gr-meta");
    return gr::emmp::fuzz::play("scratch/detached", "gr-meta");
}
