// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/fraction_folder.h"
#include "estimators/reference/long_prior.h"
#include "estimators/reference/noisy_reference.h"
#include "estimators/reference/reference_tracker.h"
#include "estimators/reference/tap_prior.h"
#include "estimators/windowed/tap_errors.h"

namespace gr::emmp {

//! The channel between two radios. It finds their offsets, has a fitter find the taps and the noise
//! with those taken out, and gives the taps their prior.
class link_fitter
{
public:
    //! What a window yields besides its window_fit.
    struct link {
        long delay = 0;
        double frequency = 0;
        double clock_offset_ppm = 0;
        complex_d dc;
        double power = 0; //!< of the samples less their DC
        //! If not 0, a sample more of delay fits as well with a carrier so much higher.
        double ambiguity = 0;
        std::optional<double> reference_snr{}; //!< if it was found to have noise of its own
        std::optional<echo_scan::finding> outside{};
    };

    link_fitter(const estimator_settings& settings, bool real);
    static reference_tracker::options options_for(const estimator_settings& settings, bool real);

    //! The window ends at position 0. The taps are those in the middle of its last `recent`
    //! samples. Without `inner`, they stand still in white noise. For a long channel,
    //! `inner` fits only the noise, to what the taps leave.
    link fit(const stream_view& y,
             const stream_view& u,
             int recent,
             const estimator_settings& settings,
             fitter* inner,
             window_fit& result);

    void forget();
    void resume(double shift) { d_tracker.resume(shift); }

private:
    void fit_taps(const estimator_settings& settings, fitter* inner, window_fit& result);
    void fit_long(const estimator_settings& settings,
                  fitter* inner,
                  bool with_prior,
                  window_fit& result);
    void finish_short(bool with_prior, bool moving, bool has_variances, window_fit& result);
    void allow_for_noise(bool moving, window_fit& result);
    std::optional<echo_scan::finding> outside(long first_tap, int num_taps) const;
    void fit_walk(const stream_view& y,
                  const stream_view& u,
                  int recent,
                  const estimator_settings& settings,
                  fitter& inner,
                  window_fit& result);

    bool d_real;
    reference_tracker d_tracker;
    std::optional<tap_errors> d_errors; // these two for a short channel
    std::optional<tap_prior> d_prior;
    std::vector<complex_d> d_shrunk; // taps with that prior
    std::optional<long_prior> d_long_prior;
    path_picker d_picker;
    noisy_reference d_noisy;
    std::optional<double> d_reference_snr;
    int d_hops_to_noise_test = 0, d_clean_hops = 0;
    estimator_settings d_noise_settings; // for the noise beside a long channel
    volk::vector<complex_d> d_residual;
    fraction_folder d_folder;
    link_offsets d_offsets;
    sample_window d_window{};
    int d_hops_to_comparison = 0;
    int d_walk_model = 0;
    double d_ambiguity = 0;
};

} // namespace gr::emmp
