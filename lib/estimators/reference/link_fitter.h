// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/fraction_folder.h"
#include "estimators/reference/reference_tracker.h"
#include "estimators/reference/tap_prior.h"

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
    };

    link_fitter(const estimator_settings& settings, bool real);
    static reference_tracker::options options_for(const estimator_settings& settings, bool real);

    //! The window ends at position 0. The taps are those in the middle of its last `recent`
    //! samples. Without `inner`, they stand still in white noise.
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
    void fit_walk(const stream_view& y,
                  const stream_view& u,
                  int recent,
                  const estimator_settings& settings,
                  fitter& inner,
                  window_fit& result);

    bool d_real;
    reference_tracker d_tracker;
    tap_prior d_prior;
    fraction_folder d_folder;
    link_offsets d_offsets;
    sample_window d_window{};
    int d_hops_to_comparison = 0;
    int d_walk_model = 0;
    double d_ambiguity = 0;
};

} // namespace gr::emmp
