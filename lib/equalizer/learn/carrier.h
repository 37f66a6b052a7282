// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/learn/modulation_index.h"
#include "equalizer/model/segment.h"
#include "terms/trend_smoother.h"

namespace gr::emmp::equalizer {

/*!
 * The carrier's phase multiplies the signal s, so its EM message is that of a scalar times a vector
 * (the paper's Table III), held to the unit circle: the gradient is Im(residual conj(s)), and the
 * weight |s|^2, each times 2 / noise_var.
 */
class carrier_learner
{
public:
    explicit carrier_learner(const segment& rows)
        : d_path(rows.capacity + rows.lead, rows.lead), d_index(rows)
    {
    }

    //! Finds a new path, and adds to each knot's `change`. `turns` gets each knot's mean step.
    void learn(segment& rows,
               const link_model& prior,
               link_model& model,
               bool relearn_wander,
               float* turns);
    //! Puts that path into the segment.
    void apply(segment& rows) { std::swap(rows.phase, d_path); }
    //! Advances the belief to `row`, with what came before it.
    void absorb(link_model& model, int row);

    trend_smoother smoother;

private:
    row_array<float> d_path;
    index_learner d_index;
    std::vector<double> d_phases, d_information, d_bit_sums; // of the messages
};

//! Fading taps can turn together just as the carrier does, and the two would drift apart unseen.
//! Moves their mean turn over the segment's first `count` rows into the carrier's rate.
void take_mean_doppler(const segment& rows, int count, link_model& model);

} // namespace gr::emmp::equalizer
