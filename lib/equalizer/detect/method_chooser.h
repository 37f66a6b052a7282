// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"
#include "kernels/symbols/trellis_plan.h"
#include "math/spectral_factor.h"

namespace gr::emmp::equalizer {

//! Chooses the cheapest E-step that loses next to nothing on a channel.
class method_chooser
{
public:
    explicit method_chooser(const layout& sizes);

    //! Returns the nats a symbol that the channel could carry with Gaussian symbols.
    double study(const cfloat* response, double noise_var);

    // The rest is for the channel last studied.

    //! A decision-feedback equalizer errs about exp(-exponent) of the time.
    double error_exponent() const;
    //! The linear equalizer's error over the decision-feedback equalizer's. Spectral nulls raise
    //! it.
    double linear_loss();

    //! All are null for expectation propagation.
    struct choice {
        const trellis_plan* quick = nullptr;    //!< settles nearly every symbol
        const trellis_plan* thorough = nullptr; //!< for the rest; may be the same
        const trellis_plan* soft = nullptr;     //!< for LLRs; may be the same again
    };

    //! Roughly what choose() would take; quicker.
    int states_wanted() const;

    //! With `erasures`, single samples may be missing.
    choice choose(bool erasures, bool deep_noise);

    int max_states() const { return d_max_states; }

private:
    bool fit_levels(double gain, int most_states, trellis_plan::level_list& levels) const;
    double enough_gain() const;
    double affordable_gain(double gain, int most_states) const;
    void plan_for(double gain, trellis_plan& plan) const;

    const layout& d_sizes;
    const int d_max_states;
    spectral_factor<complex_d> d_factorizer;
    std::vector<complex_d> d_factor; // of the spectrum: the MMSE decision-feedback channel, monic
    double d_precision = 1;          // of its decisions
    std::vector<complex_d> d_work;
    std::vector<double> d_energy; // in the factor's first taps, over that in the very first
    trellis_plan d_quick, d_thorough, d_soft;
};

} // namespace gr::emmp::equalizer
