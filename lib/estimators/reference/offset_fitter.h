// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/estimate.h"
#include "estimators/reference/long_equations.h"
#include "estimators/reference/resampler.h"
#include "estimators/windowed/fitter.h"
#include "kernels/lag_sums.h"

#include <array>
#include <variant>

namespace gr::emmp {

//! A term of the model is used once it raises the log-likelihood by this many nats. For one real
//! parameter chance does so in 1 window of 100000.
constexpr double worth_a_term = 10;
//! It stays in use while it raises it by this many.
constexpr double worth_keeping = 3;

//! The Gaussian EM message on one real parameter: the log-likelihood is -weight (x - mean)^2.
struct scalar_message {
    double mean = 0, weight = 0;

    //! Nats lost by holding the parameter at `value`.
    double loss(double value) const { return weight * (value - mean) * (value - mean); }
};

/*!
 * Taps and DC for one window at given offsets, and the messages that it sends to those offsets.
 *
 * The reference is moved to where the receiver sees it, and the samples stay as they are, so that
 * DC and interference keep their frequencies.
 */
class offset_fitter
{
public:
    static constexpr int max_order = 64;

    struct offset_messages {
        scalar_message frequency, delay_rate;
        scalar_message delay; //!< at `centre`
        double centre = 0;    //!< the position of the signal's centre of energy
        double coupling = 0;  //!< the frequency falls by this for each unit that the rate rises
    };

    //! `ridge` is a share of the reference's energy, added to the diagonal. More than
    //! `max_short_taps` are fitted by transforms.
    offset_fitter(int num_taps,
                  int window,
                  int least_samples,
                  double ridge,
                  bool real,
                  int max_short_taps = estimator_settings::max_short_taps);

    //! The window ends at position 0, or with the reference if that is among the last `recent`.
    void load(const stream_view& y, const stream_view& u, int recent);
    //! Returns `converged` if there is a fit.
    em_status fit(const link_offsets& offsets);
    //! From now until load(), takes the noise to have the spectrum of what the last fit left.
    //! `floor` is a share of its power, added as white noise.
    void whiten(int order, double floor = 1e-9);
    //! The same with a given predictor of the noise, of at most max_order coefficients.
    void whiten(const std::vector<complex_d>& predictor);
    //! At the last fit. The message of a term that is not free is empty.
    offset_messages messages(bool free_clock, bool free_delay);

    //! Nats by which the taps raise the likelihood.
    double evidence() const { return nats() * d_used * std::log(d_null_power / d_noise_var); }
    double unexplained_share() const { return d_noise_var / d_null_power; }
    //! The mean square of the residual's spectrum over the square of its mean: 1 if it is white.
    double residual_colour() const;
    //! The samples of the last fit, whitened if it was, and what it leaves of them.
    const complex_d* input() const { return d_input; }
    const complex_d* residual() const { return d_residual.data(); }
    int count() const { return d_used; }
    bool whitened() const { return d_order > 0; }
    double nats() const { return d_real ? 0.5 : 1; }

    //! Of the moved reference: those of the channel times exp(j frequency i).
    const std::vector<complex_d>& taps() const { return d_taps; }
    complex_d dc() const { return d_dc; }
    double noise_var() const { return d_noise_var; }
    //! Of the last fit. The first is for a short channel only, and the second is null for one.
    const reference_sums& sums() const { return std::get<short_equations>(d_equations).sums(); }
    long_equations* long_sums() { return std::get_if<long_equations>(&d_equations); }
    double reference_energy() const { return d_reference_energy; }
    //! The samples less their DC beside the moved reference. It ends the use of the last fit.
    sample_window corrected_window();
    //! The positions of the window's middle, and of the sample after it.
    double middle() const { return d_first + (d_count - 1) / 2.0; }
    int end() const { return d_first + d_order + d_used; }

private:
    using any_equations = std::variant<short_equations, long_equations>;

    tap_equations& equations();
    em_status read(const link_offsets& offsets);
    void solve_beside_dc(double energy, double tolerance);
    bool solve();
    void filter(const complex_d* from, int count, complex_d* to) const;
    kernels::offset_sums sums_with_true_slope();
    double trend_evidence(const kernels::offset_sums& sums);

    int d_size, d_window, d_least_samples;
    double d_ridge;
    bool d_real;
    stream_view d_y, d_u;
    int d_recent = 0;

    link_offsets d_offsets;
    int d_first = 0, d_count = 0; // the samples that have a reference
    double d_energy = 0, d_reference_power = 0;
    resampler d_resampler;
    volk::vector<complex_d> d_samples, d_moved; // d_moved starts d_size - 1 earlier

    int d_order = 0;
    std::array<complex_d, max_order + 1> d_predictor{};
    volk::vector<complex_d> d_white_samples, d_white_moved;
    const complex_d *d_input = nullptr, *d_reference = nullptr; // whitened or not
    int d_used = 0;

    any_equations d_equations;
    double d_reference_energy = 0;
    std::vector<complex_d> d_taps, d_means, d_work;
    complex_d d_dc, d_input_dc;
    double d_noise_var = 0, d_null_power = 0;
    volk::vector<complex_d> d_residual, d_slope, d_scratch;
    volk::vector<complex_d> d_signal; // with a zero at each end
};

} // namespace gr::emmp
