// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/learn/whitening_map.h"
#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! The M-step of the noise variance, by the paper's generic rule (Table I). `prior` is the model
//! before this segment.
void learn_noise_var(segment& rows, const link_model& prior, link_model& model);

/*!
 * The M-step of the noise's colour and of its covariance between antennas: a vector AR model, whose
 * EM message is that of autoregression in the paper's Table III. It needs the noise as it is before
 * the whitener.
 */
class noise_learner
{
public:
    explicit noise_learner(const segment& rows);

    //! Finds the signal and the noise before the whitener, in the first `count` rows.
    void separate(segment& rows, const link_model& model, int count);
    //! Of one antenna, with the phases interleaved; `size()` samples.
    planar signal(int antenna) { return d_signal[antenna]; }
    planar noise(int antenna) { return d_noise[antenna]; }
    int size() const { return d_count; }

    //! After separate(). If a new whitener pays for its parameters, puts it into the model and the
    //! knots, and returns the nats a row that it gains; else 0.
    double learn(segment& rows, const link_model& prior, link_model& model);

    //! Before any signal is known: a whitener for all of the rows [first, end), at unit power.
    void whiten_all(segment& rows, int first, int end, link_model& model);

    //! The model's channel, laid out as a response.
    const std::vector<complex_d>& channel(const link_model& model, const cfloat* response);
    const std::vector<complex_d>& channel(const link_model& model);

    //! Gives `model` the channel of `old`, under its own whitener.
    void carry_over(const link_model& old, link_model& model);

private:
    void add_covariance(std::vector<complex_d>& to, double scale);
    void add_symbol_variance(segment& rows, const link_model& model, double scale);
    bool solve(const std::vector<complex_d>& covariance, double variance);
    double mean_power(const std::vector<complex_d>& whitener,
                      const std::vector<complex_d>& covariance,
                      double loading) const;
    double loading(const std::vector<complex_d>& covariance) const;
    void move_offsets(segment& rows, link_model& model) const;
    void convert(cfloat* response);

    const layout& d_sizes;
    const int d_size; // of the covariance: the antennas at each lag, the oldest first
    planar_buffer d_signal, d_noise, d_branch;
    std::array<cfloat, settings::max_antennas> d_means{}; // taken out of d_noise
    int d_count = 0;
    whitening_map d_old, d_new;
    cholesky<complex_d> d_solver;
    std::vector<complex_d> d_whitener, d_response, d_channel, d_sums, d_column;
    std::vector<cfloat> d_taps, d_lags;
};

} // namespace gr::emmp::equalizer
