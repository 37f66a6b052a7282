// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/settings.h"

#include "engine/checks.h"
#include "estimators/windowed/settings.h"
#include "math/fft.h"

#include <algorithm>

namespace gr::emmp {

void canceller_settings::check() const
{
    in_range("references", references, 1, max_references);
    const int most = max_coefficients / (references * branches());
    require(num_taps >= 1 && num_taps <= most, "num_taps", num_taps,
            "from 1 to " + to_text(most) +
                (most < max_coefficients ? " with these references and this nonlinear" : ""));
    in_range("max_delay", max_delay, 0, estimator_settings::longest_delay);
    in_range("hop", hop, 0, max_hop);
}

// A fit to one hop alone takes coefficients / hop of a wanted signal's power: 2 % or less, but for
// the largest sizes, where latency would grow too long.
int canceller_settings::usual_hop() const
{
    const int longest = std::clamp(power_of_two_from(16 * coefficients()), 16384, max_hop);
    return std::clamp(power_of_two_from(48 * coefficients()), 4096, longest);
}

// From four samples for each coefficient, least squares learns more than an LMS filter does.
int canceller_settings::fit_interval() const
{
    const int to_show_stations = broadband_only ? 4096 : 0;
    const int least = std::max({4 * coefficients(), 128, to_show_stations});
    return (least + step() - 1) / step() * step();
}

bool canceller_settings::same_shape(const canceller_settings& other) const
{
    return num_taps == other.num_taps && nonlinear == other.nonlinear &&
           max_delay == other.max_delay && hop == other.hop &&
           broadband_only == other.broadband_only;
}

} // namespace gr::emmp
