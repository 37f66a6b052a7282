// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/bursts/burst_chain.h"
#include "cleaner/bursts/burst_fit.h"
#include "cleaner/rule.h"
#include "cleaner/spectrum.h"
#include "cleaner/sweeps/chirp_remover.h"

namespace gr::emmp::cleaning {

//! Regular pulses of noise, of a tone or of one waveform, behind the cleaner's rule.
class train_remover
{
public:
    train_remover(int largest, const transforms& plans, chirp_remover& chirps);

    void forget() { d_known.forget(); }
    //! Takes a train out, and returns where its pulses were, counted from the view's start.
    const std::vector<range>& subtract(const stretch& s);
    //! The part of the stretch that it has been taken out of.
    range cleaned() const { return d_cleaned; }
    //! Takes whatever is loud out of the view, and returns the same.
    const std::vector<range>& subtract_any(const stretch& s);
    //! After subtract(): turns down the bursts that it found, by their expected precision.
    void weigh(const stretch& s);
    //! The share of the view that bursts which fill the band had, if subtract() left them.
    float left_share() const { return d_left_share; }

private:
    struct knowledge {
        train_content content = train_content::anything; // by the last step's own evidence
        int width = 0;
        int data_for = 0;   // steps for which trains count as data, since one was seen to hold some
        bool rests = false; // for one step, after a look that found keying or speech
    };

    const float* powers_in_view(const stretch& s);
    train_evidence evidence(const stretch& s);
    float coherence(const stretch& s, int width);
    bool has_cyclic_prefix(const stretch& s, int width);
    bool remove(const stretch& s, const train_evidence& train, train_content content);

    const transforms& d_plans;
    chirp_remover& d_chirps;
    burst_chain d_chain;
    burst_fit d_fit;
    memory<knowledge> d_known;
    range d_cleaned;
    float d_left_share = 0;
    std::vector<range> d_removed, d_gaps;
    std::vector<float> d_values;
    volk::vector<float> d_powers; // of the view
    volk::vector<cfloat> d_masked, d_bins;
};

} // namespace gr::emmp::cleaning
