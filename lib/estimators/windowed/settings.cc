// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/settings.h"

#include "engine/checks.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace gr::emmp {
namespace {

constexpr double max_engine_values = 1 << 26; // the engine keeps a covariance for each sample

void check_model(const estimator_settings& s)
{
    if (s.kind == estimator_kind::autoregression) {
        in_range("order", s.ar_order, 0, estimator_settings::max_order);
    } else if (s.kind == estimator_kind::blind_channel) {
        in_range("num_taps", s.num_taps, 1, estimator_settings::max_blind_taps);
        require(s.ar_order == 0, "ar_order", s.ar_order, "0 without a reference");
    } else {
        in_range("num_taps", s.num_taps, 1, estimator_settings::max_taps);
        in_range("ar_order", s.ar_order, 0, estimator_settings::max_order);
    }
    if (s.kind == estimator_kind::referenced_channel)
        in_range("max_delay", s.max_delay, 0, estimator_settings::longest_delay);
    else
        require(s.max_delay == 0, "max_delay", s.max_delay, "0 without a reference");
    require(std::isfinite(s.noise_var) && s.noise_var >= 0, "noise_var", s.noise_var,
            "finite and not negative");
}

void check_engine_size(const estimator_settings& s)
{
    const std::string when = " with this method, schedule and drift";
    const std::string most = "at most " + to_text(estimator_settings::max_engine_size) + when;
    require(s.num_taps <= estimator_settings::max_engine_size, "num_taps", s.num_taps, most);
    require(s.ar_order <= estimator_settings::max_engine_size,
            s.kind == estimator_kind::autoregression ? "order" : "ar_order", s.ar_order, most);
    const double states = 1 + std::max(s.num_taps, s.most_poles());
    const auto longest = static_cast<long>(max_engine_values / (states * states));
    require(s.window <= longest, "window", s.window,
            "at most " + to_text(longest) + " at this size" + when);
}

} // namespace

void estimator_settings::check() const
{
    check_model(*this);
    in_range("window", window, least_samples(), max_window);
    in_range("hop", hop, 0, max_hop);
    require(method == "fast" || method == "exact", "method", method, "one of fast, exact");
    in_range("max_iterations", max_iterations, 0, 100000);
    require(std::isfinite(tolerance) && tolerance > 0, "tolerance", tolerance,
            "finite and above 0");
    require(schedule == "sweeps" || schedule == "serial", "schedule", schedule,
            "one of sweeps, serial");
    in_range("drift", drift, 0, 1);
    if (uses_engine() || drift > 0)
        check_engine_size(*this);
}

int estimator_settings::most_poles() const
{
    return chooses_order() ? std::clamp(window / samples_a_chosen_pole, 1, max_chosen_order)
                           : ar_order;
}

bool estimator_settings::uses_engine() const
{
    const bool kernels_drift = kind == estimator_kind::referenced_channel && ar_order == 0;
    return method == "exact" || schedule == "serial" || (drift > 0 && !kernels_drift);
}

int estimator_settings::iteration_limit() const
{
    return max_iterations > 0 ? max_iterations : uses_engine() ? 500 : 100;
}

bool estimator_settings::same_shape(const estimator_settings& other) const
{
    const auto shape = [](const estimator_settings& s) {
        return std::make_tuple(s.num_taps, s.ar_order, s.window, s.uses_engine(), s.drift > 0,
                               s.max_delay, s.learns_drift);
    };
    return shape(*this) == shape(other);
}

} // namespace gr::emmp
