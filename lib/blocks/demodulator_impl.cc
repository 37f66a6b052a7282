// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/demodulator.h>

#include "blocks/estimate_publisher.h"
#include "blocks/frame_publisher.h"
#include "demodulator/receiver.h"

#include <gnuradio/io_signature.h>

#include <map>
#include <mutex>

namespace gr::emmp {
namespace {

template <class Sample>
class demodulator_impl final : public demodulator_block<Sample>, public stream_block
{
public:
    demodulator_impl(const demodulator::settings& given, const std::string& tag_prefix)
        : gr::block(
              given.real ? "demodulator_ff" : "demodulator_cf",
              io_signature::make(given.antennas, given.antennas, sizeof(Sample)),
              io_signature::makev(1, 3, {sizeof(float), sizeof(gr_complex), sizeof(gr_complex)})),
          stream_block(rates{1, {given.bits(), 1, 1}}), d_given(given),
          d_publisher(*this, tag_prefix), d_frames(*this, given.for_equalizer(2, 0)),
          d_end_key(pmt::intern(tag_prefix + "burst_end")), d_tuned(given.tuned)
    {
        message_port_register_out(estimate_publisher::port());
        message_port_register_out(frame_publisher::port());
    }

    std::optional<tuning> tuned() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_tuned;
    }

    bool start() override
    {
        d_receiver.reset();
        d_budgets.emplace(d_given, true);
        d_tags.clear();
        d_written = 0;
        return stream_block::start();
    }

private:
    //! The input's buffer gets twice what is `held`, for a radio to fill during a link's hop.
    geometry next_geometry() override { return {8192, 0, 0, true, 1 << 17}; }

    //! The tuning outlasts lost samples, but not a retune.
    void begin_run(const step& s)
    {
        demodulator::settings next = d_given;
        if (s.shift == 0. && !next.tuned)
            next.tuned = tuned();
        d_receiver = std::make_unique<demodulator::receiver>(next, d_budgets.value(), true);
        d_run_begin = s.start;
    }

    void process(const step& s) override
    {
        if (s.fresh || !d_receiver)
            begin_run(s);
        for (const gr::tag_t& tag : s.tags) {
            d_tags.emplace(d_next_id, tag);
            d_receiver->add_tag(static_cast<int64_t>(tag.offset) - d_run_begin, d_next_id++);
        }
        std::vector<sync::samples> copies(d_given.antennas);
        for (int port = 0; port < d_given.antennas; ++port)
            copies[port].assign(s.in<Sample>(port), s.in<Sample>(port) + s.size);
        run(demodulator::view_of(copies), false);
    }

    void finish_run() override
    {
        if (d_receiver)
            run({}, true);
        d_frames.end_run();
        d_tags.clear();
    }

    void run(const demodulator::stretch& input, bool ended)
    {
        try {
            deliver(d_receiver->run(input, ended));
        } catch (const std::exception& error) { // it would hang the flowgraph
            warn_once("exception", std::string("samples dropped after an error: ") + error.what());
            d_receiver.reset();
            return;
        }
        const auto first = static_cast<uint64_t>(d_run_begin + d_receiver->first());
        while (!d_tags.empty() && d_tags.begin()->second.offset < first)
            d_tags.erase(d_tags.begin());
        const std::lock_guard lock(d_mutex);
        d_tuned = d_receiver->tuned();
    }

    void deliver(const demodulator::batch& out)
    {
        for (const std::string& text : out.warnings)
            warn_once(text, text);
        const std::array<void*, max_outputs> to = extend_outputs(static_cast<int>(out.size()));
        std::copy(out.llrs.begin(), out.llrs.end(), static_cast<float*>(to[0]));
        if (to[1])
            std::copy(out.symbols.begin(), out.symbols.end(), static_cast<gr_complex*>(to[1]));
        if (to[2])
            std::copy(out.undecided.begin(), out.undecided.end(), static_cast<gr_complex*>(to[2]));

        const auto mark = [&](int64_t place, const pmt::pmt_t& key, const pmt::pmt_t& value) {
            gr::tag_t tag;
            tag.key = key, tag.value = value, tag.srcid = alias_pmt();
            forward_tag(d_written + place, tag);
        };
        for (const int64_t start : out.frames) {
            mark(start, pmt::intern("corr_est"), pmt::from_double(1));
            d_frames.add_start(d_written + start);
        }
        for (const auto& [place, id] : out.tags)
            if (const auto tag = d_tags.extract(id))
                forward_tag(d_written + place, tag.mapped());
        for (const auto& [place, symbols] : out.burst_ends)
            mark(place, d_end_key, pmt::from_long(symbols));
        for (const auto& [place, found] : out.estimates) {
            d_publisher.publish(d_written + place, found);
            d_frames.add_estimate(d_written + place, found);
        }
        d_frames.add_llrs(d_written, out.llrs.data(), out.size());
        d_written += out.size();
    }

    const demodulator::settings d_given;
    estimate_publisher d_publisher;
    frame_publisher d_frames;
    const pmt::pmt_t d_end_key;
    mutable std::mutex d_mutex; // guards d_tuned
    std::optional<tuning> d_tuned;

    std::optional<demodulator::search_budgets> d_budgets;
    std::unique_ptr<demodulator::receiver> d_receiver;
    std::map<int64_t, gr::tag_t> d_tags; // that the receiver has yet to place
    int64_t d_next_id = 0, d_run_begin = 0, d_written = 0;
};

} // namespace

template <class Sample>
typename demodulator_block<Sample>::sptr
demodulator_block<Sample>::make(const demodulator_options& options, const std::string& tag_prefix)
{
    const demodulator::settings given{options, std::is_same_v<Sample, float>};
    given.check();
    return gnuradio::make_block_sptr<demodulator_impl<Sample>>(given, tag_prefix);
}

template class demodulator_block<gr_complex>;
template class demodulator_block<float>;

} // namespace gr::emmp
