// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"

#include <memory>

namespace gr::emmp {

//! The fitter for these settings.
std::unique_ptr<fitter> make_fitter(const estimator_settings& settings, bool real);

} // namespace gr::emmp
