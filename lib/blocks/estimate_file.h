// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <nlohmann/json.hpp>

#include <functional>

namespace gr::emmp {

//! Of the JSON lines, which docs/estimates.md defines.
constexpr int estimate_format_version = 1;

using estimate_taker = std::function<void(const nlohmann::json&)>;

//! read_stored_estimates(), with each estimate parsed. What `take` throws is passed on as
//! std::invalid_argument, with the estimate's place in the file.
std::string read_estimate_file(const std::string& path, const estimate_taker& take);

} // namespace gr::emmp
