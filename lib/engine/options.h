// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/engine/em.h>

#include "engine/checks.h"

#include <cmath>

namespace gr::emmp::engine {

inline void check_options(const em_options& options)
{
    require(options.max_iterations >= 1, "max_iterations", options.max_iterations, "at least 1");
    require(!std::isnan(options.tolerance), "tolerance", options.tolerance, "a number");
}

} // namespace gr::emmp::engine
