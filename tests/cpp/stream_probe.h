// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_block.h"

#include <gnuradio/io_signature.h>

#include <functional>
#include <tuple>

namespace gr::emmp {

//! A stream_block that notes its steps. With `rates`, each output repeats every n-th sample, and
//! carries its tags.
template <class T>
class stream_probe final : public stream_block
{
public:
    //! start, size, history, lookahead, fresh
    using shape = std::tuple<int64_t, int, int, int, bool>;

    explicit stream_probe(geometry g, std::optional<rates> ratio = std::nullopt)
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
    std::vector<int64_t> run_ends;

private:
    geometry next_geometry() override { return plan(); }

    void process(const step& s) override
    {
        steps.emplace_back(s.start, s.size, s.history, s.lookahead, s.fresh);
        for (int port = 0; port < max_outputs && s.outputs[port]; ++port)
            std::copy_n(s.in<T>(), s.size, s.out<T>(port));
        if (d_ratio)
            decimate(s);
        inspect(s);
    }

    void decimate(const step& s)
    {
        const auto every = static_cast<int64_t>(d_ratio->decimation);
        const int64_t first = (s.start + every - 1) / every,
                      end = (s.start + s.size + every - 1) / every;
        const auto outputs = extend_outputs(static_cast<int>(end - first));
        for (int port = 0; port < max_outputs && outputs[port]; ++port) {
            T* out = static_cast<T*>(outputs[port]);
            for (int64_t k = first; k < end; ++k)
                out = std::fill_n(out, d_ratio->items[port], s.in<T>()[k * every - s.start]);
        }
        for (const gr::tag_t& tag : s.tags)
            if (const auto at = static_cast<int64_t>(tag.offset);
                at % every == 0 && at < s.start + s.size)
                forward_tag(at / every, tag);
    }

    void finish_run() override
    {
        run_ends.push_back(std::get<0>(steps.back()) + std::get<1>(steps.back()));
    }

    const std::optional<rates> d_ratio;
};

} // namespace gr::emmp
