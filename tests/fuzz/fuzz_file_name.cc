// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/file_name.h"
#include "play.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size)
{
    const std::string_view name(reinterpret_cast<const char*>(bytes), size);
    gr::emmp::capture::format_from_name(name);
    gr::emmp::fuzz::check(gr::emmp::capture::tuning_from_name(name));
    return 0;
}
