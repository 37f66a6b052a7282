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
}

// A fit to one hop alone takes coefficients / hop of a wanted signal's power: 2 % or less, but for
// the largest sizes, where latency would grow too long.
int canceller_settings::hop() const
{
    return std::clamp(power_of_two_from(48 * coefficients()), 4096, 16384);
}

bool canceller_settings::same_shape(const canceller_settings& other) const
{
    return num_taps == other.num_taps && nonlinear == other.nonlinear &&
           max_delay == other.max_delay;
}

} // namespace gr::emmp
