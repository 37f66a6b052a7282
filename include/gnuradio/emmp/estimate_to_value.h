// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

#include <optional>

namespace gr::emmp {

/*!
 * \brief Turns one number of each estimate in a stream's tags into a float, and into a pair
 * (key . value) on the message port `value`. Either output may be left open.
 *
 * `em_status` gives 1 while the estimate is `converged` or `iteration_limit`, and otherwise 0. A
 * complex number gives its magnitude. The samples and their tags end here.
 */
template <class T>
class EMMP_API estimate_to_value : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<estimate_to_value>;

    /*!
     * \param key        such as "snr_db", without its prefix
     * \param tag_prefix that of the estimator to follow
     * \param scale      multiplies each value
     * \param missing    stands for an estimate that lacks the key. Without it the stream gets NaN,
     *                   and no message is sent.
     */
    static sptr make(const std::string& key,
                     const std::string& tag_prefix = "",
                     double scale = 1,
                     std::optional<double> missing = std::nullopt);

    virtual std::string key() const = 0;
    virtual void set_key(const std::string& key) = 0;
    virtual std::string tag_prefix() const = 0;
    virtual void set_tag_prefix(const std::string& tag_prefix) = 0;
    virtual double scale() const = 0;
    virtual void set_scale(double scale) = 0;
};

using estimate_to_value_cf = estimate_to_value<gr_complex>;
using estimate_to_value_ff = estimate_to_value<float>;

} // namespace gr::emmp
