// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ofdm_stream.h"

namespace gr::emmp {
namespace {

constexpr int ofdm_samples_a_step = 8192;
constexpr size_t most_waiting_tags = 4096; // of samples that the search has passed

} // namespace

ofdm_stream::ofdm_stream(const ofdm_options& options,
                         double decimation,
                         std::vector<pmt::pmt_t> own_keys)
    : stream_block(rates{decimation, {1}}), d_grid(options), d_receiver(d_grid, *this),
      d_own_keys(std::move(own_keys))
{
}

bool ofdm_stream::start()
{
    d_samples.clear();
    d_tags.clear();
    d_guard = {};
    d_written = 0;
    return stream_block::start();
}

stream_block::geometry ofdm_stream::next_geometry()
{
    return {ofdm_samples_a_step, 0, 0, true, d_receiver.latency()};
}

void* ofdm_stream::extend(int count)
{
    d_written += count;
    return extend_outputs(count)[0];
}

void ofdm_stream::place_tags(int64_t sample, int64_t position)
{
    for (; !d_tags.empty() && static_cast<int64_t>(d_tags.front().offset) < sample;
         d_tags.pop_front())
        forward_tag(position, d_tags.front());
}

void ofdm_stream::process(const step& s)
{
    if (s.fresh) {
        d_samples.drop_before(s.start);
        d_receiver.restart(s.start);
    }
    auto* stored = reinterpret_cast<gr_complex*>(d_samples.extend(s.size));
    std::copy_n(s.in<gr_complex>(), s.size, stored);
    d_guard.clean(stored, s.start, s.size);
    for (const gr::tag_t& tag : s.tags)
        if (std::find(d_own_keys.begin(), d_own_keys.end(), tag.key) == d_own_keys.end())
            d_tags.push_back(tag);
    run(false);

    const int64_t oldest = d_receiver.oldest();
    d_samples.drop_before(oldest);
    d_guard.forget_before(oldest);
    while (d_tags.size() > most_waiting_tags &&
           static_cast<int64_t>(d_tags[most_waiting_tags].offset) < oldest) {
        warn_once("tags", "over " + std::to_string(most_waiting_tags) +
                              " upstream tags have waited for a frame; the oldest are dropped");
        d_tags.pop_front();
    }
}

void ofdm_stream::run(bool has_ended)
{
    try {
        d_receiver.run({reinterpret_cast<const gr_complex*>(d_samples.at(d_samples.begin())),
                        d_samples.begin(), d_samples.end()},
                       has_ended);
    } catch (const std::exception& error) { // it would hang the flowgraph
        warn_once("exception", std::string("samples dropped after an error: ") + error.what());
        d_receiver.restart(d_samples.end());
    }
}

} // namespace gr::emmp
