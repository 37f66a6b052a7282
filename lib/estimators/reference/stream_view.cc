// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/stream_view.h"

#include "kernels/lag_sums.h"

#include <algorithm>

namespace gr::emmp {

stream_view stream_view::from(int position) const
{
    stream_view moved = *this;
    moved.d_origin += ptrdiff_t{position} * (d_real ? 1 : 2);
    moved.d_begin -= position;
    moved.d_end -= position;
    return moved;
}

double stream_view::read(int first, int count, complex_d* wide) const
{
    const int skipped = std::clamp(d_begin - first, 0, count);
    const int size = std::clamp(d_end - first, skipped, count) - skipped;
    std::fill_n(wide, skipped, 0.0);
    std::fill(wide + skipped + size, wide + count, 0.0);
    if (size == 0)
        return 0;
    wide += skipped;
    const float* samples = from(first + skipped).d_origin;
    auto* values = reinterpret_cast<double*>(wide);
    if (!d_real)
        return kernels::widen(samples, 2 * size, values);
    const double energy = kernels::widen(samples, size, values + size);
    for (int k = 0; k < size; ++k)
        wide[k] = complex_d(values[size + k], 0);
    return energy;
}

double stream_view::read_finite(int first, int count, complex_d* wide) const
{

    const double energy = read(first, count, wide);
    if (energy < max_power)
        return energy;
    std::replace_if(
        wide, wide + count, [](complex_d x) { return !(std::norm(x) < max_power); }, 0.0);
    return squared_norm(wide, count);
}

} // namespace gr::emmp
