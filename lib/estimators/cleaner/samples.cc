// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/samples.h"

#include <volk/volk.h>

namespace gr::emmp::cleaning {
namespace {

//! A voice's pitch changes little from one period to the next, but it does not stay. This compares
//! the median times that `cycle` intervals take in each part of the list.
bool glides(const std::vector<float>& times, int cycle, float slack)
{
    constexpr float drift = 0.015F; // of a free-running oscillator's period
    constexpr int most_parts = 4, taken = 5;
    const int parts = std::min((int(times.size()) - cycle) / taken, most_parts);
    const int length = (int(times.size()) - cycle) / std::max(parts, 1);
    float least = INFINITY, most = 0;
    for (int part = 0; part < parts; ++part) {
        std::array<float, taken> spans{};
        for (int k = 0; k < taken; ++k) {
            const int i = part * length + k * length / taken;
            spans[k] = times[i + cycle] - times[i];
        }
        const float median = quantile(spans, 0.5F);
        least = std::min(least, median);
        most = std::max(most, median);
    }
    return parts > 1 && most - least > drift * most + slack;
}

} // namespace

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
    constexpr float jitter = 0.03F; // of a free-running oscillator's period
    constexpr int longest_stagger = 4, least_repeats = 5;
    const int intervals = int(times.size()) - 1;
    const auto repeat_after = [&](int lag) {
        int repeated = 0;
        for (int i = lag; i < intervals; ++i) {
            const float now = times[i + 1] - times[i], before = times[i + 1 - lag] - times[i - lag];
            repeated += std::abs(now - before) <= jitter * now + slack;
        }
        return float(repeated) >= share * float(intervals - lag);
    };
    for (int cycle = 1; cycle <= longest_stagger && intervals + 2 >= least_repeats * cycle; ++cycle)
        if (repeat_after(cycle))
            return !glides(times, cycle, slack);
    return false;
}

} // namespace gr::emmp::cleaning
