// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/estimate.h"

#include <string_view>

namespace gr::emmp {

//! Whether an estimate whose `em_status` has this name describes a signal.
inline bool is_locked(std::string_view status)
{
    return status == to_string(em_status::converged) ||
           status == to_string(em_status::iteration_limit);
}

} // namespace gr::emmp
