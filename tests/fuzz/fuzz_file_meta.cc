// SPDX-License-Identifier: GPL-3.0-or-later
#include "play.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size)
{
    gr::emmp::fuzz::store("inline", bytes, size);
    gr::emmp::fuzz::store("detached", bytes, size);
    gr::emmp::fuzz::store("detached.hdr", bytes, size);
    gr::emmp::fuzz::play("inline", "gr-meta");
    return gr::emmp::fuzz::play("detached", "gr-meta");
}
