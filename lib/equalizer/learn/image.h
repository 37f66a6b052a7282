// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/learn/noise.h"

namespace gr::emmp::equalizer {

/*!
 * The M-step of a receiver's IQ image and of the skew between I and Q. A filter on Q is added to
 * the samples; with the channel, that makes any widely linear front end.
 *
 * Noise that correlates with the conjugate signal is the evidence, and its regression on that
 * signal is the step: an inner product, as in the paper's Table III.
 */
class image_learner
{
public:
    explicit image_learner(const layout& sizes);

    //! `parts` has been separated, and its signal is left conjugated. Returns the change of the
    //! samples over the noise variance: 0 if the model is left as it was.
    double learn(segment& rows, noise_learner& parts, const link_model& prior, link_model& model);

    //! The correction for a Q that comes `samples` early.
    static void set_skew(const layout& sizes, int samples, link_model& model);

private:
    const layout& d_sizes;
    const int d_reach, d_length;
    cholesky<cfloat> d_solver;
    std::vector<cfloat> d_lags, d_step, d_filter;
    planar_buffer d_whitened;
};

} // namespace gr::emmp::equalizer
