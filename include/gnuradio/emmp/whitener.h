// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Whitens a stream by the noise model in its tags, the white floor included.
 *
 * The output is each sample less its best prediction from the earlier ones, in the input's units.
 * `ar_coeffs`, `ar_innovation_var` and `noise_var` act from the sample that they sit on; without
 * the variances the filter is [1, -a]. Samples pass unchanged until the first `ar_coeffs`.
 * `ar_poles` takes the place of the coefficients beside it.
 */
template <class T>
class EMMP_API whitener : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<whitener>;

    //! \param tag_prefix that of the estimator to follow
    static sptr make(const std::string& tag_prefix = "");

    virtual std::string tag_prefix() const = 0;
    //! Samples then pass unchanged until a tag with that prefix comes.
    virtual void set_tag_prefix(const std::string& tag_prefix) = 0;
};

using whitener_cc = whitener<gr_complex>;
using whitener_ff = whitener<float>;

} // namespace gr::emmp
