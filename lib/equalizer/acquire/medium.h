// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/link_model.h"

namespace gr::emmp::equalizer {

//! What outlasts a link, since the same oscillators and surroundings are likely to be there again.
class medium
{
public:
    medium() = default;
    //! A short burst cannot tell how fast things move; then `with_motion` is false.
    medium(const link_model& last, bool with_motion)
        : d_impulse_share(last.impulse_share), d_impulse_ratio(last.impulse_ratio),
          d_index_turn(last.index_turn)
    {
        if (!with_motion)
            return;
        d_oscillator = last.carrier.noise;
        d_fading = std::min(last.response.noise.slope / (last.energy() + last.noise_var),
                            link_model::brisk_fading);
    }

    void impose_on(link_model& model) const
    {
        if (d_impulse_share > model.impulse_share) {
            model.impulse_share = d_impulse_share;
            model.impulse_ratio = d_impulse_ratio;
        }
        model.index_turn = model.index_estimate = d_index_turn;
        model.carrier.noise = d_oscillator;
        model.response.noise.slope = model.response.spread.slope = 0;
        model.allow_fading(d_fading);
    }

private:
    double d_impulse_share = 0, d_impulse_ratio = 0, d_index_turn = 0;
    trend::wander d_oscillator;
    double d_fading = 0; // the taps' wander over their energy
};

} // namespace gr::emmp::equalizer
