// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/front_end.h"

#include <cmath>

namespace gr::emmp::equalizer {
namespace {

// A sample this many times the usual size would spoil its neighbours' sums; it is taken as 0.
constexpr double outlier = 30;

size_t capacity(const layout& sizes) { return sizes.order + sizes.span * sizes.sps; }

} // namespace

front_end::front_end(const layout& sizes)
    : d_sizes(sizes), d_mixed(capacity(sizes)), d_carrier(capacity(sizes)),
      d_whitened(capacity(sizes))
{
}

void front_end::load(const link_model& link, const sample_view& view, stretch rows)
{
    const int sps = d_sizes.sps;
    d_first = rows.begin;
    const double level = link.path.signal() + link.noise.power();
    mixer how{link.dc, link.gain, static_cast<float>(outlier * std::sqrt(level)), {}, {}};
    for (int64_t row = rows.begin, next = 0; row < rows.end; row = next) {
        next = std::min(rows.end, (trajectory::block_of(row) + 1) * knot::rows);
        const int lead = row == rows.begin ? d_sizes.order : 0;
        const knot& point = link.path.nearest(static_cast<double>(row));
        const double time = static_cast<double>(row * sps - lead) / sps;
        how.first = phasor(-(point.phase + point.rate * (time - point.time)));
        how.step = phasor(-point.rate / sps);
        mix(how, view.at(link.origin + row * sps - lead), static_cast<int>(next - row) * sps + lead,
            mixed(row) - lead, carrier(row) - lead);
    }
    if (d_sizes.order > 0)
        convolve(mixed(d_first), link.noise.filter().data(), d_sizes.order + 1, rows.size() * sps,
                 whitened(d_first));
}

} // namespace gr::emmp::equalizer
