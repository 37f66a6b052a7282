// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>

namespace gr::emmp {

/*!
 * \brief Holds what arrives on the port `estimate` until a display comes for it.
 *
 * The flowgraph never waits for the display. Beyond `capacity` estimates, or 16 MiB of vectors, the
 * oldest are dropped.
 */
class EMMP_API estimate_queue : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<estimate_queue>;

    static sptr make(int capacity);

    //! The dicts that have come since the last call, oldest first. Any thread may call it.
    virtual std::vector<pmt::pmt_t> take() = 0;
};

} // namespace gr::emmp
