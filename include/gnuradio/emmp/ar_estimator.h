// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/estimator.h>

namespace gr::emmp {

/*!
 * \brief Estimates an autoregressive process that is seen through white noise.
 *
 * The model is y[k] = w[k] + z[k], w[k] = sum_j a[j] w[k-j] + e[k]. The tags are `ar_coeffs`
 * (a[1..order], always stable), `ar_coeffs_std` (the root mean square error expected of each),
 * `ar_poles` (in double precision), `ar_innovation_var` (of e), `noise_var` (of z),
 * `log_likelihood`, `em_iterations` and `em_status`.
 */
template <class T>
class EMMP_API ar_estimator : virtual public estimator
{
public:
    using sptr = std::shared_ptr<ar_estimator>;

    //! `order` is the number of poles, 1 to 256; 0 chooses it for each window, up to 32.
    //! See estimator for the other parameters.
    static sptr make(int order,
                     int window = 4096,
                     int hop = 0,
                     const std::string& method = "fast",
                     int max_iterations = 0,
                     double tolerance = 0.08,
                     const std::string& schedule = "sweeps",
                     std::optional<double> drift = std::nullopt,
                     const std::string& tag_prefix = "");

    virtual int order() const = 0;
    virtual void set_order(int order) = 0;
};

using ar_estimator_cc = ar_estimator<gr_complex>;
using ar_estimator_ff = ar_estimator<float>;

} // namespace gr::emmp
