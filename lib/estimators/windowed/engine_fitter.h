// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"

#include <memory>

namespace gr::emmp {

//! Any of the models, by the engine's own message passing. It allocates for each window.
std::unique_ptr<fitter> make_engine_fitter(bool real);

} // namespace gr::emmp
