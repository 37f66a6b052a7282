// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/track_back.h"

#include "equalizer/core/change_point.h"
#include "equalizer/learn/impulses.h"

namespace gr::emmp::equalizer {
namespace {

//! For samples in reverse. Doing it twice gives the model back.
void reverse(const layout& sizes, link_model& model)
{
    const int span = sizes.span();
    for (int b = 0; b < sizes.branches; ++b) {
        // A row's second sample now comes before its first.
        const int phase = b / sizes.antennas;
        const complex_d turn = std::polar(1., 2 * model.carrier.slope[0] * phase / sizes.phases);
        for (const bool slopes : {false, true}) {
            std::vector<double>& values = slopes ? model.response.slope : model.response.level;
            complex_d* taps = reinterpret_cast<complex_d*>(values.data()) + b * span;
            std::reverse(taps, taps + span);
            std::for_each(taps, taps + span, [&](complex_d& tap) { tap *= slopes ? -turn : turn; });
        }
    }
    model.carrier.slope[0] *= -1;
    model.carrier.spread.cross *= -1;
    model.response.spread.cross *= -1;
    model.index_turn *= -1;
}

} // namespace

int track_back(
    const sample_view& view, link_model& model, int step, double noise_var, workspace& work)
{
    segment& rows = work.rows;
    const layout& sizes = rows.sizes;
    const int run_in = 2 * sizes.span(), count = step + run_in;
    link_model reversed = model;
    reversed.advance(sizes, run_in - 1);
    reverse(sizes, reversed);
    const trend::covariance carrier_spread = model.carrier.spread,
                            taps_spread = model.response.spread;
    model.advance(sizes, -step);
    rows.begin(model, count);
    work.front.load(view, model, rows);
    for (int b = 0; b < sizes.branches; ++b)
        for (float* part : {(*rows.white)[b].re, (*rows.white)[b].im})
            std::reverse(part - rows.lead, part + count + rows.lead);

    rows.begin(reversed, count, segment::shortest_knot);
    guess_impulses(rows, reversed);
    work.tracker.run(rows, reversed, {false, true}, nullptr);
    front_end::derotate(rows, 0, count);
    work.detector.improve(rows, reversed, work.detector.detect_quickly(rows, reversed, true));
    const int good = find_misfit(rows, reversed, noise_var, run_in, count, true) - run_in;

    const knot& last = rows.knot_at(count - 1);
    std::copy_n(last.taps, sizes.response_size(), reversed.taps());
    std::copy_n(last.slopes, sizes.response_size(),
                reinterpret_cast<complex_d*>(reversed.response.slope.data()));
    reversed.response.advance(count - 1 - last.centre());
    reverse(sizes, reversed);
    model.response.level = reversed.response.level;
    model.response.slope = reversed.response.slope;
    model.carrier.level[0] = wrapped(rows.phase[count - 1]);
    model.carrier.spread = carrier_spread;
    model.response.spread = taps_spread;
    return good;
}

} // namespace gr::emmp::equalizer
