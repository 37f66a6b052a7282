// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/estimate.h"

namespace gr::emmp {

const char* to_string(em_status status)
{
    static constexpr const char* names[] = {"converged", "iteration_limit", "no_signal",
                                            "bad_samples", "unlocked"};
    return names[static_cast<int>(status)];
}

} // namespace gr::emmp
