// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/offset.h"

namespace gr::emmp::equalizer {

void learn_offset(segment& rows, link_model& model, bool relearn_wander, trend_smoother& smoother)
{
    const layout& sizes = rows.sizes;
    smoother.clear(2 * sizes.antennas, 2 * sizes.antennas * model.noise_share);
    for (int j = 0; j < rows.num_knots; ++j) {
        const knot& at = rows.knots[j];
        const float count =
            at.weight * at.observed_for_taps() * static_cast<float>(sizes.phases) + 1e-6F;
        auto* mean =
            reinterpret_cast<complex_d*>(smoother.add(at.centre(), 2 * count / model.noise_var));
        for (int a = 0; a < sizes.antennas; ++a)
            mean[a] = at.offsets[a] + at.offset_gradient[a] / count;
    }
    // More wander than the noise's size in a knot is the noise model's to take.
    const trend_smoother::limits allowed{{model.noise_var / segment::shortest_knot, 0}};
    if (relearn_wander)
        smoother.learn_wander(model.offset, allowed, sizes.given.window);
    smoother.smooth(model.offset);
    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        for (int a = 0; a < sizes.antennas; ++a) {
            const cfloat value(reinterpret_cast<const complex_d*>(smoother.level(j))[a]);
            at.change += static_cast<float>(std::norm(value - std::exchange(at.offsets[a], value)) *
                                            sizes.phases / model.noise_var);
        }
    }
}

} // namespace gr::emmp::equalizer
