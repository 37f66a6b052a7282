// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The carriers of one OFDM symbol: Y = Theta (.) X + Z, the componentwise product of Table III.
// Theta is the channel's response, X holds the symbols, and Z has a variance for each carrier.
// In these functions `count` is a multiple of carrier_lanes.

#include "kernels/planar.h"

namespace gr::emmp::kernels {

constexpr int carrier_lanes = 16;

//! The points of a data carrier's X, which are equally likely but for a decoder's LLRs.
struct carrier_alphabet {
    static constexpr int max_size = 256;

    std::vector<cfloat> points;
    std::vector<int> labels; //!< each point's bits
    int bits = 0;
    float power = 0;
};

struct carrier_inputs {
    int count;
    planar received, response;
    planar known;           //!< X, where it is no data
    const float* is_data;   //!< 1 or 0
    const float* is_used;   //!< 0 for a carrier that is left out of everything
    const float* places;    //!< in carriers from the centre of the band
    const float* variances; //!< of Z, before noise_scale
    float noise_scale = 1;
    //! The variances of a turn of the response that is not known, common and for each place. It
    //! counts as noise.
    float phase_var = 0, ramp_var = 0;
    const carrier_alphabet* alphabet = nullptr; //!< null if no carrier holds data
    float gain = 1;                             //!< multiplies the alphabet's points
    const float* priors = nullptr; //!< LLRs: `count` for the highest bit, then for the next
};

struct carrier_outputs {
    float* weight;         //!< W of the EM message about Theta
    planar weighted_mean;  //!< W m
    float* misfit;         //!< E|Y - Theta X|^2, from which the noise is learned
    planar symbol;         //!< m_X
    float* llrs = nullptr; //!< extrinsic, laid out as the priors; null if not wanted
};

//! Sums over the carriers that are used. Likelihoods leave out the factor 1 / pi of each.
struct carrier_sums {
    float log_likelihood;
    //! How much less likely the carriers are as noise alone, and as Gaussian noise with the
    //! model's power; and the second of these for the known carriers only.
    float over_silence, over_gaussian, known_over_gaussian;
    float misfit; //!< each over its variance
    float power;  //!< |Y|^2, each over its variance before noise_scale
    float errors; //!< data symbols that are expected to be wrong
    float weight; //!< W
    //! Of the log-likelihood, for a turn of the response: the gradient, and the curvature if X were
    //! known. Element i has each carrier's term times its place to the power of i.
    float turn_gradient[2], turn_curvature[3];
    float turn_missing;       //!< the part of turn_curvature[0] that not knowing X takes away
    cfloat known_correlation; //!< Y conj(Theta X) over the variance, on the known carriers
    float data_correlation, data_energy; //!< its real part, and W |Theta|^2, on the others
};

//! The E-step, and the EM message that it sends to Theta.
carrier_sums componentwise_sweep(const carrier_inputs& in, const carrier_outputs& out);

//! out[k] = in[k] exp(j (phase + ramp places[k]))
void turn_carriers(planar in, const float* places, float phase, float ramp, int count, planar out);

//! out[k] += factor in[k]
void add_carriers(planar in, float factor, int count, planar out);

//! Adds one symbol's EM message to that about a step which moves its response by `factor` times
//! as much: to_weight += factor^2 W, and to_weighted_mean += factor (W m - W response).
void pool_message(const float* weight,
                  planar weighted_mean,
                  planar response,
                  float factor,
                  int count,
                  float* to_weight,
                  planar to_weighted_mean);

} // namespace gr::emmp::kernels
