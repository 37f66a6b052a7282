// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/replay/link_snapshot.h"

#include <random>

namespace gr::emmp {

//! From the poles, which are the more exact, or else from the coefficients. Either may be empty.
//! Throws std::invalid_argument if the model is unstable.
stored_noise noise_of_model(const std::vector<complex_d>& poles,
                            const std::vector<complex_d>& coefficients,
                            double innovation_var,
                            double white_var);

/*!
 * Draws Gaussian noise whose model changes.
 *
 * The AR part comes from a normalised lattice, whose state is white with variance 1 whatever the
 * model. So one model can take over another's state and be stationary at once. During a fade both
 * run on the same innovations: lines that they share go on in phase, and no frequency gets power
 * that neither has.
 */
class noise_player
{
public:
    noise_player(int max_order, bool real, int seed);

    complex_d next(const stored_noise& model);
    //! Call before the first sample of a fade.
    void begin_fade() { d_fading_state = d_state; }
    //! `share` of `to`, and the rest of `from`.
    complex_d next(const stored_noise& from, const stored_noise& to, double share);

private:
    complex_d draw();

    bool d_real;
    std::mt19937_64 d_bits;
    std::normal_distribution<double> d_normal;
    std::vector<complex_d> d_state, d_fading_state; // backward errors, of orders 0 and up
};

} // namespace gr::emmp
