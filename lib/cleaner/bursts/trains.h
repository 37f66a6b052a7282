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

    void forget()
    {
        d_content = train_content::anything;
        d_width = d_data_for = 0;
    }
    //! Takes a train out of the view, and returns where its pulses were, counted from the view's
    //! start. `powers` are those of the view's samples, and are overwritten.
    const std::vector<range>& subtract(const stretch& s, float* powers);
    //! The same for whatever is loud: what a sweep's fit has left.
    const std::vector<range>& subtract_any(const stretch& s, const float* powers);
    //! The share of the view that bursts which fill the band had, if subtract() left them.
    float left_share() const { return d_left_share; }

private:
    train_evidence evidence(const stretch& s, const float* powers);
    float coherence(const stretch& s, int width);
    bool has_cyclic_prefix(const stretch& s, int width);
    void weigh(const stretch& s);
    bool
    remove(const stretch& s, const train_evidence& train, train_content content, float* powers);

    const transforms& d_plans;
    chirp_remover& d_chirps;
    burst_chain d_chain;
    burst_fit d_fit;
    train_content d_content = train_content::anything; // by the last step's own evidence
    int d_width = 0;
    int d_data_for = 0; // steps for which trains count as data, since one was seen to hold some
    float d_left_share = 0;
    std::vector<range> d_removed, d_gaps;
    std::vector<float> d_values;
    volk::vector<cfloat> d_masked, d_bins;
};

} // namespace gr::emmp::cleaning
