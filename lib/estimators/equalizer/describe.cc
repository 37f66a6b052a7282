// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/describe.h"

#include "engine/polynomials.h"

#include <cmath>

namespace gr::emmp::equalizer {

void describe(track& from, stretch positions, bool locked, estimate<cfloat>& out)
{
    const link_model& link = from.link;
    const layout& sizes = link.sizes;
    const trajectory& path = link.path;
    const double begin = static_cast<double>(positions.begin * sizes.sps - link.origin) / sizes.sps;
    const double end = begin + positions.size();
    const double to_input = 1 / (double{link.gain} * link.gain);

    out.chan_taps.resize(sizes.taps);
    path.taps_at(begin, out.chan_taps.data());
    const cfloat turn = phasor(path.phase_at(begin)) / (link.gain * sizes.symbols.scale);
    for (cfloat& tap : out.chan_taps)
        tap *= turn;
    const double rate = (path.phase_at(end) - path.phase_at(begin)) / (end - begin);
    out.freq_offset = rate;

    double signal = 0, knots = 0, good = 0, stale = 0;
    out.em_iterations = 0;
    for (double time = begin; time < end; time += knot::rows, ++knots) {
        const knot& point = path.nearest(time);
        for (int i = 0; i < sizes.taps; ++i)
            signal += std::norm(point.taps[i]);
        good += point.good ? 1 : 0;
        stale += from.is_stale(point) ? 1 : 0;
        out.em_iterations = std::max<long>(out.em_iterations, point.passes);
    }
    const int64_t first = link.row_of(positions.begin * sizes.sps),
                  middle = first + positions.size() / 2;
    const bool framed = from.frames.last().trained && from.frames.last().start >= first;
    locked = locked && good >= (framed && knots < 8 ? 0 : knots / 2) &&
             (framed || from.carries_data({first, middle}) ||
              from.carries_data({middle, first + positions.size()}));
    out.status = !locked             ? em_status::unlocked
                 : stale > knots / 4 ? em_status::iteration_limit
                                     : em_status::converged;

    // With an AR model, that model takes in the white floor.
    const double noise = sizes.ar_order > 0 ? link.noise.variance() : link.noise.power();
    out.noise_var = sizes.ar_order > 0 ? 0 : noise * to_input;
    out.ar_innovation_var.reset();
    out.ar_coeffs.resize(sizes.ar_order);
    if (sizes.ar_order > 0) {
        out.ar_innovation_var = noise * to_input;
        for (int t = 1; t <= sizes.ar_order; ++t)
            out.ar_coeffs[t - 1] = -link.noise.filter()[t] * phasor(rate * t / sizes.sps);
        std::array<cdouble, settings::max_ar_order> work;
        stabilise(out.ar_coeffs.data(), sizes.ar_order, work.data(), 1 - 1e-6);
    }
    out.snr_db = 10 * std::log10((signal / knots / sizes.sps + 1e-30) / (noise + 1e-30));
    constexpr double pi_e = 8.539734222673567;
    out.log_likelihood = -std::log(pi_e * (link.noise.variance() + 1e-30) * to_input) -
                         std::log(sizes.symbols.size()) / sizes.sps;
}

} // namespace gr::emmp::equalizer
