// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/samples.h"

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

float period_of(const std::vector<float>& times, range where, float share)
{
    constexpr size_t fewest = 4;
    constexpr float jitter = 0.03F; // of a free-running oscillator's period
    constexpr float slack = 2;      // samples, by which noise moves a time
    if (times.size() < fewest)
        return 0;
    std::vector<float> intervals;
    for (size_t i = 1; i < times.size(); ++i)
        intervals.push_back(times[i] - times[i - 1]);
    const float median = quantile(intervals, 0.5F);
    float covered = 0, count = 0;
    for (const float interval : intervals)
        if (std::abs(interval - median) <= jitter * median + slack) {
            covered += interval;
            ++count;
        }
    const float unseen =
        std::max(times.front() - float(where.begin), float(where.end) - times.back());
    const bool runs_through = unseen < 1.5F * median + float(where.size()) / 32;
    return runs_through && covered > share * (times.back() - times.front()) ? covered / count : 0;
}

} // namespace gr::emmp::cleaning
