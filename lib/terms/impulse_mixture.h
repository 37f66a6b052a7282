// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::emmp {

//! Impulsive noise: a sample is complex Gaussian with the variance `noise`, and in a `share` of the
//! samples an impulse adds the variance `impulse`.
struct impulse_mixture {
    float share;
    float noise;
    float impulse;

    //! The log-likelihood ratio of an impulse to none is slope() * power - offset().
    float slope() const { return 1 / noise - 1 / (noise + impulse); }
    float offset() const { return std::log1p(impulse / noise); }

    //! A sample's expected precision, which is its EM message, over that of an ordinary sample.
    //! Without an impulse its power would be `ordinary`.
    float weight(float power, float ordinary) const
    {
        const float large = ordinary + impulse;
        const float odds_against =
            (1 - share) / share * large / ordinary * std::exp(power / large - power / ordinary);
        // An impulse far over the usual size is worth less still.
        return (odds_against + ordinary / std::max(large, power)) / (odds_against + 1);
    }

    //! Minus the log-density of noise of this power, plus a constant.
    float cost(float power) const
    {
        const float large = noise + impulse, without = power / noise;
        const float with = power / large + std::log((1 - share) / share * large / noise);
        return std::min(without, with) - std::log1p(std::exp(-std::abs(without - with)));
    }
};

} // namespace gr::emmp
