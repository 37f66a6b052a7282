// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_block.h"

#include <gnuradio/io_signature.h>

#include <functional>
#include <tuple>

namespace gr::emmp {

//! A stream_block that notes its steps. Each output repeats the first sample of every group.
template <class T>
class stream_probe final : public stream_block
{
public:
    //! start, size, history, lookahead, fresh
    using shape = std::tuple<int64_t, int, int, int, bool>;

    explicit stream_probe(geometry g, rates ratio = {1, {1, 1, 1}})
        : gr::block("probe",
                    io_signature::make(1, max_inputs, sizeof(T)),
                    io_signature::make(1, max_outputs, sizeof(T))),
          stream_block(ratio), plan([g] { return g; }), d_ratio(ratio)
    {
    }

    template <class... Arguments>
    static std::shared_ptr<stream_probe> make(geometry g, Arguments... arguments)
    {
        return gnuradio::make_block_sptr<stream_probe>(g, arguments...);
    }

    std::function<geometry()> plan;
    std::function<void(const step&)> inspect = [](const step&) {};
    std::vector<shape> steps;

private:
    geometry next_geometry() override { return plan(); }

    void process(const step& s) override
    {
        steps.emplace_back(s.start, s.size, s.history, s.lookahead, s.fresh);
        for (int port = 0; port < max_outputs && s.outputs[port]; ++port) {
            T* out = s.out<T>(port);
            if (d_ratio.decimation == 1 && d_ratio.items[port] == 1)
                std::copy_n(s.in<T>(), s.size, out);
            else
                for (int k = 0; k < s.size; k += d_ratio.decimation)
                    out = std::fill_n(out, d_ratio.items[port], s.in<T>()[k]);
        }
        inspect(s);
    }

    const rates d_ratio;
};

} // namespace gr::emmp
