// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Removes lines: tones that are steady, wander or hop, combs of spurs, and hum.
 *
 * Unlike the cleaner it asks for no proof that a line is unwanted, so carriers and pilots go too.
 * Sample k out is sample k in. Tags and a message on the port "estimate" say what was removed.
 */
template <class T>
class EMMP_API notch : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<notch>;

    /*!
     * \param freqs      if not empty, only the lines nearest to these go, and they are followed
     * \param samp_rate  makes `freqs` hertz; with 0 they are radians a sample
     * \param window     the most samples that are held back: a power of two from 256 to 262144.
     *                   A short window is judged together with the samples before it.
     * \param tag_prefix goes before each tag's key
     */
    static sptr make(const std::vector<double>& freqs = {},
                     double samp_rate = 0,
                     int window = 32768,
                     const std::string& tag_prefix = "");

    virtual std::vector<double> freqs() const = 0;
    virtual void set_freqs(const std::vector<double>& freqs) = 0;
    virtual double samp_rate() const = 0;
    virtual void set_samp_rate(double samp_rate) = 0;
    virtual int window() const = 0;
    virtual std::string tag_prefix() const = 0;
};

using notch_cc = notch<gr_complex>;
using notch_ff = notch<float>;

} // namespace gr::emmp
