// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/chirp_remover.h"
#include "estimators/cleaner/gap_filler.h"
#include "estimators/cleaner/pulse_finder.h"
#include "estimators/cleaner/pulse_traits.h"

namespace gr::emmp::cleaning {

//! Removes impulses, and trains of pulses that carry nothing. It leaves bursts, keying and speech.
class pulse_remover
{
public:
    pulse_remover(int largest, const transforms& plans, chirp_remover& chirps);

    void forget()
    {
        d_rest_for = d_data_for = 0;
        d_last_train = train::none;
    }
    //! `powers` are those of the view's samples, and are overwritten. `after_sweep` says that
    //! whatever is still loud is left of a sweep. Returns the pulses removed, counted from the
    //! view's start.
    const std::vector<range>& run(const stretch& s, float* powers, bool after_sweep);

private:
    enum class train { none, noise, tone, ramps };

    train judge_train(const stretch& s, const float* powers);
    bool hold_data();
    bool remove_train(const stretch& s, float* powers);
    bool keep_true_impulses(const stretch& s, const float* powers);
    void remove_impulses(const stretch& s, const float* powers);
    bool stand_alone(const float* powers, int count);
    void weigh(const stretch& s);

    chirp_remover& d_chirps;
    pulse_finder d_finder;
    pulse_traits d_traits;
    gap_filler d_filler;
    std::vector<range> d_removed;
    train d_last_train = train::none;
    int d_last_width = 0;
    int d_rest_for = 0;
    int d_data_for = 0;  // steps for which trains are taken for packets, as one was seen to be
    int d_train_for = 0; // steps since the train that is being removed was searched for data
};

} // namespace gr::emmp::cleaning
