// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/estimate_listener.h"

#include <utility>

namespace gr::emmp {

estimate_listener::estimate_listener()
{
    message_port_register_in(d_port);
    set_msg_handler(d_port, [this](const pmt::pmt_t& message) { handle(message); });
}

bool estimate_listener::stop()
{
    while (const pmt::pmt_t message = delete_head_nowait(d_port))
        handle(message);
    return true;
}

void estimate_listener::handle(const pmt::pmt_t& message)
{
    try {
        const pmt::pmt_t dict = pmt::is_pdu(message) ? pmt::car(message) : message;
        if (!pmt::is_dict(dict) || pmt::is_null(dict))
            throw std::invalid_argument("it must be a dict, as from a port \"estimate\"");
        for (auto items = pmt::dict_items(dict); pmt::is_pair(items); items = pmt::cdr(items))
            if (!pmt::is_symbol(pmt::caar(items)))
                throw std::invalid_argument("its keys must be symbols");
        receive(dict);
    } catch (const std::exception& error) { // it would hang the flowgraph
        if (!std::exchange(d_warned, true))
            d_logger->warn("message ignored: {:s}. Later ones are not reported.", error.what());
    }
}

} // namespace gr::emmp
