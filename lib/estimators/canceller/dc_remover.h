// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/vectors.h"

#include <optional>

namespace gr::emmp {

/*!
 * The DC that a canceller takes off what its filters leave.
 *
 * No reference explains a receiver's DC, and a wanted signal may have its carrier there. So it goes
 * only where it outweighs all else by more than a modulated carrier does. DC that the input does
 * not have, and a reference brings, always goes. So does DC that a reference explains.
 */
class dc_remover
{
public:
    //! Takes it off `residual`. The mean and the power are of the same samples before they were
    //! filtered. `explained` is what the taps would have made of DC that was kept from them.
    void apply(complex_d* residual,
               int count,
               complex_d input_mean,
               double input_power,
               complex_d explained,
               bool may_remove);
    complex_d removed() const { return d_removed; }
    complex_d kept() const { return d_residual_mean - d_removed; }
    //! That of the latest residuals, if there have been any.
    std::optional<complex_d> mean() const
    {
        return d_samples > 0 ? std::optional(d_residual_mean) : std::nullopt;
    }
    void forget() { *this = {}; }

private:
    complex_d d_input_mean, d_residual_mean, d_removed;
    double d_samples = 0; // that the means are over
    bool d_dominant = false;
};

} // namespace gr::emmp
