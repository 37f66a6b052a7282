// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/estimator.h>

namespace gr::emmp {

/*!
 * \brief Estimates the taps of a channel, from a known input or blind.
 *
 * The model is y[k] = sum_i h[i] u[k-i] + w[k] + z[k], with y on input 0, z white, and w
 * autoregressive. The tags are `chan_taps` (h), `chan_taps_std` (their expected error), `noise_var`
 * (of z), `log_likelihood`, `em_iterations` and `em_status`; with `ar_order` also those of
 * ar_estimator, and without it `snr_db`, if noise_var is not 0.
 *
 * With a reference it also learns what lies between two radios, and tags `delay`, `freq_offset`
 * (complex streams only), `clock_offset_ppm` and `dc_offset`. The taps are then those in the middle
 * of the hop. `em_status` is `unlocked` while the reference explains nothing. If it is a chirp
 * without a gap, a sample more of delay fits as well with a carrier `freq_ambiguity` higher.
 * A path outside the taps gives `outside_delay` and `outside_db`, and a reference with noise of its
 * own gives `reference_snr_db`.
 *
 * Blind, u is taken as white with power 1. That fixes only |H|^2 + noise_var: the taps are the
 * minimum-phase ones, the first real and positive, for the `noise_var` given.
 */
template <class T>
class EMMP_API channel_estimator : virtual public estimator
{
public:
    using sptr = std::shared_ptr<channel_estimator>;

    /*!
     * \param num_taps  1 to 256, or to 16384 with a reference
     * \param reference whether input 1 carries u
     * \param ar_order  poles of w, up to 256; it needs a reference
     * \param noise_var the variance of z, when blind; with a reference it is estimated
     * \param max_delay with a reference, a delay of up to this many samples, of either sign, is
     *                  found and followed; up to 262144
     * \param tap_prior with a reference, false gives plain least squares, whose weak taps are not
     * shrunk
     *
     * See estimator for the other parameters.
     */
    static sptr make(int num_taps,
                     int window = 4096,
                     int hop = 0,
                     bool reference = false,
                     int ar_order = 0,
                     double noise_var = 0,
                     const std::string& method = "fast",
                     int max_iterations = 0,
                     double tolerance = 0.08,
                     const std::string& schedule = "sweeps",
                     std::optional<double> drift = std::nullopt,
                     const std::string& tag_prefix = "",
                     int max_delay = 0,
                     bool tap_prior = true);

    virtual bool reference() const = 0;
    virtual int num_taps() const = 0;
    virtual void set_num_taps(int num_taps) = 0;
    virtual int ar_order() const = 0;
    virtual void set_ar_order(int ar_order) = 0;
    virtual double noise_var() const = 0;
    virtual void set_noise_var(double noise_var) = 0;
    virtual int max_delay() const = 0;
    virtual void set_max_delay(int max_delay) = 0;
    virtual bool tap_prior() const = 0;
    virtual void set_tap_prior(bool tap_prior) = 0;
};

using channel_estimator_cc = channel_estimator<gr_complex>;
using channel_estimator_ff = channel_estimator<float>;

} // namespace gr::emmp
