// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/fitters.h"

#include "estimators/drift/moving_spectrum.h"
#include "estimators/drift/moving_taps.h"
#include "estimators/windowed/blind_fitter.h"
#include "estimators/windowed/engine_fitter.h"
#include "estimators/windowed/fading_fitter.h"
#include "estimators/windowed/joint_fitter.h"
#include "estimators/windowed/order_search.h"

namespace gr::emmp {
namespace {

std::unique_ptr<fitter> make_kernel_fitter(const estimator_settings& s, bool real)
{
    if (s.chooses_order())
        return std::make_unique<order_search>(s.most_poles(), s.window, real);
    if (s.kind == estimator_kind::autoregression)
        return std::make_unique<ar_fitter>(s.ar_order, s.window, real);
    if (s.kind == estimator_kind::blind_channel)
        return std::make_unique<blind_fitter>(s.num_taps, s.window, real);
    if (estimator_settings::is_long(s.num_taps)) // the link's fitter finds the taps
        return s.ar_order > 0 ? std::make_unique<ar_fitter>(s.ar_order, s.window, real) : nullptr;
    if (s.ar_order > 0)
        return std::make_unique<joint_fitter>(s.num_taps, s.ar_order, s.window, real);
    if (s.drift > 0)
        return std::make_unique<fading_fitter>(s.num_taps, s.window, real);
    // The link's fitter does least squares by itself, but the engine needs a start.
    return s.uses_engine() ? std::make_unique<reference_fitter>(s.num_taps, s.window, real)
                           : nullptr;
}

} // namespace

std::unique_ptr<fitter> make_fitter(const estimator_settings& settings, bool real)
{
    std::unique_ptr<fitter> made = make_kernel_fitter(settings, real);
    if (settings.uses_engine())
        made = make_engine_fitter(std::move(made), real);
    if (!settings.learns_drift || settings.num_taps > estimator_settings::max_moving_size ||
        settings.ar_order > estimator_settings::max_moving_size)
        return made;
    if (settings.kind == estimator_kind::referenced_channel)
        return std::make_unique<moving_taps>(std::move(made), settings, real);
    return std::make_unique<moving_spectrum>(std::move(made), settings, real);
}

} // namespace gr::emmp
