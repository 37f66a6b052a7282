// SPDX-License-Identifier: GPL-3.0-or-later
#include "play.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size)
{
    gr::emmp::fuzz::store("scratch/input.txt", bytes, size);
    gr::emmp::fuzz::play("scratch/input.txt", "auto", "x:1");
    return gr::emmp::fuzz::play("scratch/input.txt", "auto");
}
