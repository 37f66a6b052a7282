// SPDX-License-Identifier: GPL-3.0-or-later
#include "play.h"

// When sf_open refuses a damaged Vorbis header, libsndfile 1.2.0 does not free this, and gives its
// caller no handle to close.
extern "C" const char* __lsan_default_suppressions() { return "leak:vorbis_info_init"; }

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size)
{
    gr::emmp::fuzz::store("scratch/input.flac", bytes, size);
    return gr::emmp::fuzz::play("scratch/input.flac", "flac");
}
