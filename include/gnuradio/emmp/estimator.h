// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

#include <optional>

namespace gr::emmp {

/*!
 * \brief What ar_estimator and channel_estimator have in common.
 *
 * Input 0 comes out unchanged. The estimate for samples [n hop, (n + 1) hop) comes from the
 * `window` samples that end there. It is tagged on sample n hop, and leaves the message port
 * `estimate` as a dict.
 *
 * Any thread may call a setter; it acts from the next estimate on. A bad value throws
 * std::invalid_argument and changes nothing.
 */
class EMMP_API estimator : virtual public gr::block
{
public:
    //! Samples that an estimate draws on: from 12 plus 4 a coefficient, to 1048576.
    virtual int window() const = 0;
    virtual void set_window(int window) = 0;

    //! Samples from one estimate to the next, up to 4194304; 0 means `window`.
    virtual int hop() const = 0;
    virtual void set_hop(int hop) = 0;

    //! "fast" runs the vectorised kernels, "exact" the message-passing engine.
    virtual std::string method() const = 0;
    virtual void set_method(const std::string& method) = 0;

    //! E-steps that a window may take; 0 means 100 on the kernels and 500 on the engine.
    virtual int max_iterations() const = 0;
    virtual void set_max_iterations(int max_iterations) = 0;

    //! A fit has converged when a Newton step gains a window fewer nats for each coefficient.
    virtual double tolerance() const = 0;
    virtual void set_tolerance(double tolerance) = 0;

    //! "sweeps" updates the estimate after each pass over the window, "serial" all along it.
    virtual std::string schedule() const = 0;
    virtual void set_schedule(const std::string& schedule) = 0;

    //! Above 0 the coefficients are a random walk, and the estimate is their mean over the hop.
    //! It is the variance that each gains in a sample; for taps, relative to the channel's power.
    //! If it is not given, the block learns how they move; drift() is then 0.
    virtual double drift() const = 0;
    virtual bool learns_drift() const = 0;
    virtual void set_drift(std::optional<double> drift) = 0;

    //! Goes before the key of each tag.
    virtual std::string tag_prefix() const = 0;
    virtual void set_tag_prefix(const std::string& tag_prefix) = 0;
};

} // namespace gr::emmp
