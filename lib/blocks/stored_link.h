// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/replay/link_snapshot.h"

#include <string>

namespace gr::emmp {

//! What a file of estimates holds for a replay.
struct stored_link {
    std::vector<link_snapshot> snapshots; //!< at least one, in the order of time
    std::vector<std::string> warnings;
};

//! Throws std::invalid_argument, with the reason, if a real or complex stream cannot replay it.
stored_link read_stored_link(const std::string& path, bool real);

} // namespace gr::emmp
