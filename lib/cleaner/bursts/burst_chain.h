// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/samples.h"
#include "terms/impulse_mixture.h"

namespace gr::emmp::cleaning {

//! The impulse mixture with a Markov chain that says which samples are loud, learned by EM.
class burst_chain
{
public:
    //! Finds the loud parts of these powers. `quiet` is the level between them; without it, that
    //! is taken to be steady, and learned too. False if one variance will do.
    bool find(const float* powers, int count, bool is_real, std::optional<float> quiet = {});

    //! The same where there may be three levels, as with pulses on speech. EM then starts from the
    //! likeliest split into two, and not from the lowest level.
    bool find_likeliest(const float* powers, int count, bool is_real);

    //! In order, and apart.
    std::vector<range>& bursts() { return d_bursts; }
    const impulse_mixture& mixture() const { return d_mixture; }

private:
    float low_level(const float* powers, int count, bool is_real);
    float likeliest_quiet_level();
    bool run_em(const float* powers, int count, bool is_real, float noise, bool keeps_noise);
    void decode(const float* powers, int count, bool is_real);
    bool learn(const float* powers, int count, bool keeps_noise);

    impulse_mixture d_mixture{};
    float d_length = 0; // of the mean burst
    std::vector<range> d_bursts;
    std::vector<float> d_sample;
};

int covered_by(const std::vector<range>& bursts);

//! The share of the band that these parts of the samples fill: 1 for white noise.
float bandwidth_of(const cfloat* x, const std::vector<range>& parts);

//! The parts between the bursts, less a margin for their ringing.
void gaps_between(const std::vector<range>& bursts, int count, std::vector<range>& gaps);

} // namespace gr::emmp::cleaning
