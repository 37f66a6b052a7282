// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

namespace gr::emmp::capture {

//! The sample format that a raw file's ending, or gqrx's or SatDump's name for it, stands for.
std::optional<sample_format> format_from_name(std::string_view path);

//! Rate and frequency, from a program's whole pattern or from words that can mean nothing else.
//! `rate` is what is known of it from elsewhere.
tuning tuning_from_name(std::string_view path, std::optional<double> rate = {});

} // namespace gr::emmp::capture
