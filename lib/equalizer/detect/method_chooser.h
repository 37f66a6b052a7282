// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"
#include "kernels/symbols/trellis_plan.h"
#include "math/vectors.h"

namespace gr::emmp::equalizer {

//! Chooses the cheapest E-step that loses next to nothing on a channel.
class method_chooser
{
public:
    explicit method_chooser(const layout& sizes);

    //! Returns the nats a symbol that the channel could carry with Gaussian symbols.
    double study(const cfloat* response, double noise_var);
    //! Studies several, and keeps the one that needs the most states; of those that need as many,
    //! the weakest.
    double study_hardest(const std::vector<const cfloat*>& responses, double noise_var);
    //! Returns their mean, and keeps the last.
    double study_all(const std::vector<const cfloat*>& responses, double noise_var);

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

    //! With `erasures`, single samples may be missing.
    choice choose(bool erasures, bool deep_noise);

    int max_states() const { return d_max_states; }

private:
    void factor(const cfloat* const* responses, int count, double noise_var);
    double take(int which);
    //! Roughly what choose() would take; quicker.
    int states_wanted() const;
    bool fit_levels(double gain, int most_states, trellis_plan::level_list& levels) const;
    double enough_gain() const;
    double affordable_gain(double gain, int most_states) const;
    void plan_for(double gain, trellis_plan& plan) const;

    const layout& d_sizes;
    const int d_max_states;
    // The MMSE decision-feedback channel of each response, times the precision of its decisions.
    std::vector<cfloat> d_factors;
    const cfloat* d_factor = nullptr; // the one kept
    double d_precision = 1;
    std::vector<complex_d> d_work;
    std::vector<double> d_energy; // in the factor's first taps, over that in the very first
    trellis_plan d_quick, d_thorough, d_soft;
};

} // namespace gr::emmp::equalizer
