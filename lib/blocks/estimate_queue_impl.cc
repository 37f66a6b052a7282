// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/estimate_queue.h>

#include "blocks/estimate_listener.h"
#include "engine/checks.h"

#include <gnuradio/io_signature.h>

#include <deque>
#include <mutex>

namespace gr::emmp {
namespace {

class estimate_queue_impl final : public estimate_queue, public estimate_listener
{
public:
    explicit estimate_queue_impl(int capacity)
        : gr::block("estimate_monitor", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0)),
          d_capacity(capacity)
    {
    }

    std::vector<pmt::pmt_t> take() override
    {
        const std::lock_guard lock(d_mutex);
        std::vector<pmt::pmt_t> all(d_waiting.begin(), d_waiting.end());
        d_waiting.clear();
        d_bytes = 0;
        return all;
    }

private:
    static constexpr size_t max_bytes = size_t{16} << 20;

    static size_t vector_bytes(const pmt::pmt_t& dict)
    {
        size_t bytes = 0;
        for (auto items = pmt::dict_items(dict); pmt::is_pair(items); items = pmt::cdr(items))
            if (const pmt::pmt_t value = pmt::cdar(items); pmt::is_uniform_vector(value))
                bytes += pmt::length(value) * pmt::uniform_vector_itemsize(value);
        return bytes;
    }

    void receive(const pmt::pmt_t& dict) override
    {
        const std::lock_guard lock(d_mutex);
        d_bytes += vector_bytes(dict);
        d_waiting.push_back(dict);
        while (d_waiting.size() > (d_bytes > max_bytes ? 1 : d_capacity)) {
            d_bytes -= vector_bytes(d_waiting.front());
            d_waiting.pop_front();
        }
    }

    const size_t d_capacity;
    std::mutex d_mutex;
    std::deque<pmt::pmt_t> d_waiting;
    size_t d_bytes = 0;
};

} // namespace

estimate_queue::sptr estimate_queue::make(int capacity)
{
    return gnuradio::make_block_sptr<estimate_queue_impl>(in_range("capacity", capacity, 1, 65536));
}

} // namespace gr::emmp
