// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/front_end.h"
#include "ofdm/noise.h"
#include "ofdm/response.h"
#include "terms/trend_smoother.h"

namespace gr::emmp::ofdm {

//! The most variance that a symbol may add to the phase, in square radians.
constexpr double most_phase_wander = 0.1;

//! What is not known of a symbol's model when it has been predicted and not yet fitted.
struct prediction_error {
    double noise_factor = 1, phase_var = 0, ramp_var = 0;
};

//! The messages about a symbol's phase and ramp. They are EM's, less the information that the
//! unknown data take away, so that a filter may weigh them against a prediction.
step_message phase_message(const kernels::carrier_sums& sums);
step_message ramp_message(const kernels::carrier_sums& sums, double phase_step);

//! The nats that known symbols with this correlation gain if they are turned to suit it.
inline double gain_by_turning(std::complex<double> correlation)
{
    return 2 * (std::sqrt(std::norm(correlation)) - correlation.real());
}

//! EM on a segment. Every candidate is fitted by fit(), and compared by its score.
class fitter
{
public:
    struct summary {
        double score; //!< the log-likelihood, less the charges for the parameters
        int iterations;
        bool converged;
    };

    fitter(const layout& grid, front_end& front);

    //! The E-step of one symbol, which sets its sums and messages.
    void expect(const segment& model,
                symbol& each,
                const prediction_error& error = {},
                float* llrs = nullptr);
    //! The E-step of all. Returns the score.
    double expect(segment& model);

    summary fit(segment& model, int max_iterations, bool acquiring = false);
    //! Fits candidates with one more tone, for as long as they score better. Returns the best.
    summary try_tones(segment& model, summary best, bool acquiring = false);
    //! Where a band of carriers has faded, the data alone may bring it back turned by a quarter,
    //! and more paths then hide that. So a candidate starts again from the strongest quarter of the
    //! paths.
    summary try_fewer_paths(segment& model, summary best);

    //! Nats by which the sync words, just fitted with this score, beat "no signal".
    double evidence(segment& model, double score);
    int best_delay() const { return d_response.best_delay(); }

private:
    void update_frequency(segment& model);
    void update_phases(segment& model, bool learn_wander);
    void update_ramps(segment& model);
    void update_payload_gain(segment& model) const;
    void transform_again(segment& model);

    const layout& d_grid;
    front_end& d_front;
    noise_fitter d_noise;
    response_fitter d_response;
    trend_smoother d_smoother;
    std::vector<double> d_phase_steps;
    planar_buffer d_turned;
    segment d_candidate;
};

} // namespace gr::emmp::ofdm
