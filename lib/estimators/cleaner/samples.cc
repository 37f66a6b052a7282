// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/samples.h"

#include <volk/volk.h>

namespace gr::emmp::cleaning {

float sum_of(const float* values, int count)
{
    float sum = 0;
    volk_32f_accumulator_s32f_u(&sum, values, count);
    return sum;
}

void powers_of(const cfloat* x, int count, float* powers)
{
    volk_32fc_magnitude_squared_32f_u(powers, x, count);
}

float kurtosis(const float* powers, int count)
{
    const double sum = sum_of(powers, count);
    return sum > 0 ? float(double(squared_norm(powers, count)) * count / (sum * sum)) : 0;
}

bool is_periodic(const std::vector<float>& times, float slack, float share)
{
    constexpr float jitter = 0.03F; // of a free-running oscillator, from one period to the next
    const int intervals = int(times.size()) - 1;
    for (int cycle = 1; cycle <= 4 && intervals >= 5 * cycle - 2; ++cycle) {
        int repeated = 0;
        for (int i = cycle; i < intervals; ++i) {
            const float now = times[i + 1] - times[i];
            const float before = times[i + 1 - cycle] - times[i - cycle];
            repeated += std::abs(now - before) <= jitter * now + slack;
        }
        if (float(repeated) >= share * float(intervals - cycle))
            return true;
    }
    return false;
}

} // namespace gr::emmp::cleaning
