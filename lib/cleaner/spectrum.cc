// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/spectrum.h"

#include <volk/volk.h>

namespace gr::emmp::cleaning {

transforms::transforms(int largest)
{
    for (int size = smallest; size <= largest; size *= 2) {
        d_forward.try_emplace(size, size, fft_kind::forward);
        d_real_forward.try_emplace(size, size, fft_kind::real_forward);
        d_backward.try_emplace(size, size, fft_kind::backward);
    }
}

spectrum::spectrum(int largest, const transforms& plans)
    : d_plans(plans), d_tapers(2 * largest), d_powers(largest), d_levels(largest / group),
      d_floors(largest / group), d_tapered(largest), d_values(largest)
{
}

void spectrum::measure(const stretch& s)
{
    const int size = power_of_two_from(s.size + 1) / 2;
    d_size = size;
    float* taper = &d_tapers[size];
    if (taper[size / 2] == 0) {
        const float gain = std::sqrt(2.F / 3 / float(size));
        for (int k = 0; k < size; ++k)
            taper[k] = gain * float(1 - std::cos(2 * M_PI * k / size));
    }
    d_is_real = s.is_real;
    const cfloat* x = s.x + (s.size - size) / 2;
    if (d_is_real) {
        auto* tapered = reinterpret_cast<float*>(d_tapered.data());
        for (int k = 0; k < size; ++k)
            tapered[k] = x[k].real() * taper[k];
        d_plans.real_forward(size).run(d_tapered.data(), d_values.data());
        for (int k = 1; k < size / 2; ++k)
            d_values[size - k] = std::conj(d_values[k]);
    } else {
        volk_32fc_32f_multiply_32fc(d_tapered.data(), x, taper, size);
        d_plans.forward(size).run(d_tapered.data(), d_values.data());
    }
    powers_of(d_values.data(), size, d_powers.data());
    for (int index = 0; index < groups(); ++index) {
        const float* p = &d_powers[index * group];
        float sums[4];
        for (int k = 0; k < 4; ++k)
            sums[k] = (p[k] + p[k + 4]) + (p[k + 8] + p[k + 12]);
        d_levels[index] = ((sums[0] + sums[1]) + (sums[2] + sums[3])) / group;
        d_floors[index] = mean_over_geometric(false) * geometric_mean(p, group, tiny);
    }
}

float spectrum::mean_level(range indices) const
{
    float sum = 0;
    for (int index = indices.begin; index < indices.end; ++index)
        sum += level(index);
    return sum / float(indices.size());
}

float spectrum::median_level() const
{
    std::array<float, 16> levels{};
    const int length = distinct_groups() / int(levels.size());
    for (int part = 0; part < int(levels.size()); ++part)
        levels[part] = mean_level({part * length, (part + 1) * length});
    return quantile(levels, 0.5F);
}

float spectrum::width_above(float level) const
{
    const auto count = std::count_if(d_levels.begin(), d_levels.begin() + distinct_groups(),
                                     [&](float each) { return each > level; });
    return float(count) / float(groups());
}

float spectrum::floor(range indices) const
{
    std::array<float, 16> some{};
    const int count = std::min<int>(indices.size(), some.size());
    for (int k = 0; k < count; ++k)
        some[k] = d_floors[(indices.begin + indices.size() * k / count) & (groups() - 1)];
    return geometric_mean(some.data(), count, 0);
}

} // namespace gr::emmp::cleaning
