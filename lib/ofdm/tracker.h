// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/fitter.h"

namespace gr::emmp::ofdm {

/*!
 * Gives new symbols the model from which EM can start. It predicts the response, and follows the
 * phase and the clock from one symbol to the next with a Kalman filter on the soft decisions.
 */
class tracker
{
public:
    enum class stop {
        end,     //!< all were taken
        misfit,  //!< the model must be fitted again before it can go on
        silence, //!< the next symbol, which has its prediction, is likelier to be empty
        noise    //!< the same, but it is likelier to be strong noise or another signal
    };

    tracker(const layout& grid, fitter& em) : d_grid(grid), d_em(em) {}

    //! Takes the segment's spare symbols, which have been transformed, into it; up to `end`. Unless
    //! `errors_matter`, it takes no care of a frame that has many.
    stop extend(segment& model, int end, bool errors_matter);

private:
    struct belief {
        trend phase, ramp;
    };

    void predict_responses(segment& model, int end) const;
    double follow(segment& model, symbol& each, belief& now);
    void choose_frequency(segment& model, int end, belief& start);
    void choose_payload_gain(segment& model, symbol& each, const belief& now);

    const layout& d_grid;
    fitter& d_em;
    double d_noise_factor = 1;
    belief d_now, d_trial;
};

} // namespace gr::emmp::ofdm
