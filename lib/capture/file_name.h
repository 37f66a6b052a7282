// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

namespace gr::emmp::capture {

//! The sample format that a raw file's ending, or gqrx's name for it, stands for.
std::optional<sample_format> format_from_name(std::string_view path);

//! Rate and frequency, as gqrx, rtl_433, SDR#, SDR++, HDSDR, URH and KiwiSDR put them in names.
tuning tuning_from_name(std::string_view path);

} // namespace gr::emmp::capture
