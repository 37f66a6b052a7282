// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Removes impulses and bursts of noise, and fills in what was under them where it can.
 *
 * Unlike the cleaner it asks for no proof that a burst is unwanted, so packets that fill the band
 * go too. Sample k out is sample k in. Tags and a message on the port "estimate" say what was
 * removed.
 */
template <class T>
class EMMP_API blanker : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<blanker>;

    /*!
     * \param window     the most samples that are held back: a power of two from 256 to 262144.
     *                   So many are judged together, and at least 4096. It should be twice as long
     *                   as the longest burst.
     * \param tag_prefix goes before each tag's key
     */
    static sptr make(int window = 32768, const std::string& tag_prefix = "");

    virtual int window() const = 0;
    virtual std::string tag_prefix() const = 0;
};

using blanker_cc = blanker<gr_complex>;
using blanker_ff = blanker<float>;

} // namespace gr::emmp
