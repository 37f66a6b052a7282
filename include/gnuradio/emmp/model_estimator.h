// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/engine/state_space.h>

namespace gr::emmp {

/*!
 * \brief Learns any state-space model of the engine from a stream, and smooths the stream by it.
 *
 * There is an input for each observed component. The samples [n hop, (n + 1) hop) get the result of
 * engine::learn on the `window` samples that end there, from the values in `model`. Output i is
 * component i without its noise, C X, and the output after those is the state X, as a vector. Only
 * output 0 must be connected.
 *
 * What is learned is tagged on output 0 as `transition_theta`, `transition_noise`,
 * `observation_theta` and `observation_noise`, with `log_likelihood`, `em_iterations` and
 * `em_status`. The message port `estimate` gives the same as a dict.
 *
 * Any thread may call a setter; it acts from the next estimate on. A bad value throws
 * std::invalid_argument and changes nothing.
 */
template <class T>
class EMMP_API model_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<model_estimator>;
    //! The type of the model's values.
    using value = std::conditional_t<std::is_same_v<T, float>, double, std::complex<double>>;

    /*!
     * `inputs`, `transition_matrices` and `observation_matrices` each add an input, in this order,
     * whose items are the rows of that member of engine::series. The model may have up to 16
     * observed components. The functions of its nodes are called from the block's thread.
     */
    static sptr make(const engine::state_space<value>& model,
                     int window = 4096,
                     int hop = 0,
                     bool inputs = false,
                     bool transition_matrices = false,
                     bool observation_matrices = false,
                     int max_iterations = 1000,
                     double tolerance = 1e-6,
                     int segment = 32,
                     bool error_bars = false,
                     const std::string& tag_prefix = "");

    //! A new model must have as many states and observed components as the first.
    virtual engine::state_space<value> model() const = 0;
    virtual void set_model(const engine::state_space<value>& model) = 0;

    //! Samples that an estimate draws on: from 16 to 1048576, as far as the model's size allows.
    virtual int window() const = 0;
    virtual void set_window(int window) = 0;

    //! Samples from one estimate to the next, up to `window`; 0 means `window`.
    virtual int hop() const = 0;
    virtual void set_hop(int hop) = 0;

    //! E-steps that a window may take: 1 to 100000.
    virtual int max_iterations() const = 0;
    virtual void set_max_iterations(int max_iterations) = 0;

    //! A fit has converged when it gains fewer nats, for the whole window.
    virtual double tolerance() const = 0;
    virtual void set_tolerance(double tolerance) = 0;

    //! Samples that share one value of a theta that drifts. Its tag is the mean over the hop.
    virtual int segment() const = 0;
    virtual void set_segment(int segment) = 0;

    //! Whether a fit that converges adds `transition_theta_std` and `observation_theta_std`. They
    //! take about as long as the fit.
    virtual bool error_bars() const = 0;
    virtual void set_error_bars(bool error_bars) = 0;

    //! Goes before the key of each tag.
    virtual std::string tag_prefix() const = 0;
    virtual void set_tag_prefix(const std::string& tag_prefix) = 0;
};

using model_estimator_cc = model_estimator<gr_complex>;
using model_estimator_ff = model_estimator<float>;

} // namespace gr::emmp
