// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/detect/feedback_filter.h"
#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

/*!
 * The likelihood of some samples under the constellation, over that under Gaussian symbols.
 *
 * With Gaussian symbols, the posterior is a product of one factor for each output of the MMSE
 * decision-feedback equalizer. So the ratio is a sum over the sequences of symbols, which a few
 * particles take, each with its own feedback. Its logarithm errs on the low side.
 */
class particle_filter
{
public:
    explicit particle_filter(const layout& sizes);

    //! Nats a data symbol, in the first `count` rows of a fit. Nothing if there are too few.
    std::optional<double> nats_over_gaussian(segment& rows, double noise_var, int count);
    //! See workspace::effort().
    double effort() const { return d_effort; }

private:
    static constexpr int particles = 8;

    struct child {
        int parent;
        cfloat symbol;
        float weight; //!< with that of the children before it
    };

    void filter(segment& rows, const knot& at, int count);
    float branch(cfloat output);
    void resample(int row);
    void push(int particle, int parent, cfloat symbol);

    const layout& d_sizes;
    feedback_filter d_filter;
    planar_buffer d_outputs, d_weighted;
    std::vector<cfloat> d_past, d_next; // each particle's last symbols, the newest first
    std::vector<child> d_children;
    double d_effort = 0;
};

} // namespace gr::emmp::equalizer
