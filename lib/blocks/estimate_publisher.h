// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/estimate_keys.h"
#include "blocks/stream_block.h"
#include "estimators/estimate.h"

#include <array>

namespace gr::emmp {

//! Sends a block's estimates out as stream tags, and as dicts on the message port "estimate".
//! The prefix goes on the tags only: a message is known by its port.
class estimate_publisher
{
public:
    //! The block registers port() itself.
    estimate_publisher(stream_block& block, const std::string& tag_prefix);

    static pmt::pmt_t port() { return pmt::intern("estimate"); }

    using named_values = std::vector<std::pair<std::string, pmt::pmt_t>>;

    //! Call from process(). `position` counts the items of output 0. `more` has the values whose
    //! keys no other block has. Returns the dict, which is filled if the port is connected or the
    //! caller `needs_dict`.
    template <class T>
    pmt::pmt_t publish(int64_t position,
                       const estimate<T>& result,
                       const named_values& more = {},
                       bool needs_dict = false);

private:
    stream_block& d_block;
    const std::string d_tag_prefix;
    const estimate_keys d_tag_keys;
    const estimate_keys d_message_keys;
    const pmt::pmt_t d_port = port();
    const pmt::pmt_t d_offset_key = pmt::intern("offset");
    std::array<pmt::pmt_t, 5> d_status_names;
};

} // namespace gr::emmp
