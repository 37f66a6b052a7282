// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

namespace gr::emmp {

//! A block that takes estimates on its port "estimate": dicts, or PDUs that carry one.
class estimate_listener : public virtual gr::block
{
public:
    //! The scheduler may end a block's thread with messages still waiting.
    bool stop() override;

protected:
    estimate_listener();

    //! Called on the block's thread. If it throws, the error is logged once.
    virtual void receive(const pmt::pmt_t& dict) = 0;

private:
    void handle(const pmt::pmt_t& message);

    const pmt::pmt_t d_port = pmt::intern("estimate");
    bool d_warned = false;
};

} // namespace gr::emmp
