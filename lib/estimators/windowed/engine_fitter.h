// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"

#include <memory>

namespace gr::emmp {

//! Any of the models, by the engine's own message passing. It allocates for each window.
//! `guide` fits the same model on the kernels, for the variances and for an order that is chosen.
std::unique_ptr<fitter> make_engine_fitter(std::unique_ptr<fitter> guide, bool real);

} // namespace gr::emmp
