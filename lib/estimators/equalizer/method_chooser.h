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

    //! For the channel last studied: a trellis, or null for expectation propagation.
    const trellis_plan* choose();

    int max_states() const { return d_max_states; }

private:
    void factor_spectrum();
    bool fit_levels(double gain, trellis_plan::level_list& levels) const;
    double linear_loss();

    const layout& d_sizes;
    const int d_max_states;
    std::vector<cdouble> d_factor; // of the spectrum: the MMSE decision-feedback channel
    std::vector<cdouble> d_work;
    std::vector<double> d_energy; // in the factor's first taps, over that in the very first
    trellis_plan d_plan;
};

} // namespace gr::emmp::equalizer
