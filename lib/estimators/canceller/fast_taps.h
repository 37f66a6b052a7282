// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/ar_preconditioner.h"
#include "estimators/reference/lock_test.h"
#include "math/conjugate_gradients.h"

#include <array>

namespace gr::emmp {

/*!
 * A second set of taps for a long filter with a short hop, which follows the channel between fits.
 *
 * A fit waits for four samples a coefficient. These taps instead move after every block of a few
 * samples, by about the least that explains the latest ones: an affine projection. That is quick
 * and noisy. Running means of them are slower and less noisy, and so are the fitted taps. The
 * output takes the mix of all these that predicts new samples best, if that beats chance.
 */
class fast_taps
{
public:
    using coefficients = filter_bank::coefficients;

    //! The samples of a hop, and the `taps` that leave `output` of them.
    struct hop {
        const filter_bank& bank;
        sample_range range;
        const coefficients& taps;
        const complex_d* input;
        complex_d* output;
        complex_d input_dc, output_dc; //!< in each, that no taps explain
    };

    fast_taps(const canceller_settings& settings, bool real);

    //! Returns whether it has improved the output.
    bool run(const hop& given);
    void forget();

private:
    static constexpr int legs = 3;

    void gather(const hop& given);
    void mix();
    complex_d mixed(int k) const;
    void judge();
    void project();
    void update_means();

    int d_block;  // samples from one move to the next, or more
    int d_window; // that a move explains
    filter_bank d_bank;
    int d_gathered = 0; // samples at the window's end that are new
    coefficients d_move;
    volk::vector<complex_d> d_left, d_fitted_left; // by the fast taps, and by the fitted ones
    volk::vector<complex_d> d_signal;

    //! A step of the way from the fitted taps over the means, the slowest first, to the fast taps.
    struct leg {
        coefficients taps;              //!< at its end
        volk::vector<complex_d> output; //!< of the change of the taps along it
        //! The sums of its products with the error and with each leg; old blocks fade.
        double along = 0;
        std::array<double, legs> overlaps{};
        double share = 0; //!< of it that the output takes
    };
    std::array<leg, legs> d_legs;
    double d_evidence = 0;
    lock_test d_test;

    std::vector<double> d_usual_energy, d_load;
    ar_preconditioner d_preconditioner;
    coefficients d_no_means;
    conjugate_gradients d_steps;
};

} // namespace gr::emmp
