// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/container.h"

namespace gr::emmp::capture {

constexpr int max_channels = 1000;

/*!
 * The one or two of `count` channels that `choice` names: by number from 0, as "left" and "right",
 * or by one of `names`. None for an empty choice.
 */
std::vector<int> chosen_channels(const std::string& choice,
                                 int count,
                                 const input& file,
                                 const std::vector<std::string>& names = {});

/*!
 * The format that reads the chosen of `count` interleaved channels, each stored as `channel`.
 * Without a choice that is the first, or with `pair_up` the first two real ones as I and Q.
 */
sample_format interleaved(sample_format channel,
                          int count,
                          bool pair_up,
                          const std::string& choice,
                          const input& file,
                          warning_list& warnings);

} // namespace gr::emmp::capture
