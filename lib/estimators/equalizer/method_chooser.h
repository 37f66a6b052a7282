// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/hermitian_solver.h"
#include "estimators/equalizer/layout.h"
#include "kernels/symbols/trellis_plan.h"

namespace gr::emmp::equalizer {

//! Chooses the cheapest E-step that loses next to nothing on a channel.
class method_chooser
{
public:
    explicit method_chooser(const layout& sizes);

    //! `response` has (memory + 1) * sps taps. Returns the nats a symbol that the channel could
    //! carry, over the nats in a symbol: decisions are of use from about 1 on.
    double study(const cfloat* response, float noise_var);

    //! All are null for expectation propagation.
    struct choice {
        const trellis_plan* quick = nullptr;    //!< settles nearly every symbol
        const trellis_plan* thorough = nullptr; //!< for the rest; may be the same
        const trellis_plan* soft = nullptr;     //!< for LLRs; may be the same again
    };

    //! For the channel last studied.
    choice choose();

    int max_states() const { return d_max_states; }

private:
    void factor_spectrum();
    bool fit_levels(double gain, int most_states, trellis_plan::level_list& levels) const;
    double affordable_gain(double gain, int most_states) const;
    void plan_for(double gain, trellis_plan& plan) const;
    double linear_loss();

    const layout& d_sizes;
    const int d_max_states;
    std::vector<cdouble> d_factor; // of the spectrum: the MMSE decision-feedback channel
    std::vector<cdouble> d_work;
    std::vector<double> d_energy; // in the factor's first taps, over that in the very first
    trellis_plan d_quick, d_thorough, d_soft;
};

} // namespace gr::emmp::equalizer
