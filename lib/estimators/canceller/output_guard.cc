// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/output_guard.h"

#include <algorithm>

namespace gr::emmp {
namespace {

constexpr double headroom = 2; // so that a gain need not change with the stations' modulation
constexpr double most_headroom = 8;
constexpr double least_share = 0.5;
constexpr double safe = 0.999; // rounding to single precision must not cross the limit

} // namespace

bool output_guard::apply(const complex_d* input, complex_d* output, int count, bool sparing)
{
    const double before = squared_norm(input, count), after = squared_norm(output, count);
    if (!std::isfinite(after))
        return false;
    if (!sparing)
        forget();
    else if (d_power_gain * after > before || most_headroom * d_power_gain * after < before)
        d_power_gain = headroom * after > before ? before / (headroom * after) : 1;
    if (d_power_gain < 1) {
        const double gain = std::sqrt(d_power_gain);
        std::transform(output, output + count, output, [gain](complex_d x) { return x * gain; });
        return true;
    }
    if (after <= before)
        return true;

    double along = 0, removed = 0;
    for (int k = 0; k < count; ++k) {
        along += (std::conj(input[k]) * (input[k] - output[k])).real();
        removed += std::norm(input[k] - output[k]);
    }
    const double share = safe * 2 * along / removed; // this much leaves the energy as it was
    for (int k = 0; k < count; ++k)
        output[k] = input[k] - share * (input[k] - output[k]);
    return share >= least_share;
}

} // namespace gr::emmp
