// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/engine_fitter.h"

#include "engine/checks.h"

namespace gr::emmp {

std::unique_ptr<fitter> make_engine_fitter(bool)
{
    refuse("method", "exact", "fast until the engine has its fits");
}

} // namespace gr::emmp
