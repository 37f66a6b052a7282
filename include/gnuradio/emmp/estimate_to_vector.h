// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Turns each estimate in a stream's tags into one vector of floats, for a vector sink.
 *
 * | quantity             | element i                                                           |
 * |----------------------|---------------------------------------------------------------------|
 * | "taps"               | tap i of `chan_taps` (its magnitude, if complex); 0 past the last   |
 * | "frequency_response" | the channel's power gain in dB                                      |
 * | "noise_spectrum"     | the noise model's density in dB; white noise of variance 1 is 0 dB  |
 *
 * Element i lies at i / vlen - 1/2 of the sample rate for a complex stream, and at i / (2 vlen)
 * for a real one. The noise's density is the mean over 1.5 elements, so that a line stands as high
 * as in a spectrum with Hann's window. The samples and their tags end here.
 */
template <class T>
class EMMP_API estimate_to_vector : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<estimate_to_vector>;

    /*!
     * \param quantity   "taps", "frequency_response" or "noise_spectrum"
     * \param vlen       elements a vector, 1 to 65536
     * \param tag_prefix that of the estimator to follow
     */
    static sptr make(const std::string& quantity = "noise_spectrum",
                     int vlen = 1024,
                     const std::string& tag_prefix = "");

    virtual std::string quantity() const = 0;
    virtual void set_quantity(const std::string& quantity) = 0;
    virtual std::string tag_prefix() const = 0;
    virtual void set_tag_prefix(const std::string& tag_prefix) = 0;
};

using estimate_to_vector_cf = estimate_to_vector<gr_complex>;
using estimate_to_vector_ff = estimate_to_vector<float>;

} // namespace gr::emmp
