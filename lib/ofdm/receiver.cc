// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/receiver.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp::ofdm {
namespace {

preamble_search::settings search_settings(const layout& grid)
{
    const double carrier = 1.0 / grid.fft_len;
    return {grid.preamble(),
            grid.cp_len,
            (grid.carriers.front() - 0.5) * carrier,
            (grid.carriers.back() + 0.5) * carrier,
            grid.count * carrier,
            std::min(0.5, grid.options.max_offset * carrier),
            grid.fft_len,
            grid.fft_len,
            grid.cp_len};
}

} // namespace

receiver::receiver(const layout& grid, frame_listener& listener)
    : d_grid(grid), d_search(search_settings(grid)), d_reader(grid, listener),
      d_scout(grid, listener), d_block(d_search.block_size())
{
}

void receiver::restart(int64_t sample)
{
    d_reader.abandon();
    d_search.expect({});
    d_proposals.clear();
    d_searched = d_resumed = sample - d_grid.cp_len;
}

int64_t receiver::oldest() const
{
    const int64_t searching = d_searched - d_search.lead() - d_search.block_size();
    return d_reader.now() == frame_reader::state::idle ? searching
                                                       : d_reader.oldest() - d_search.block_size();
}

int receiver::latency() const
{
    return d_search.block_size() +
           (frame_reader::longest_segment + d_grid.first_payload + 1) * d_grid.symbol_len;
}

int64_t receiver::scan_end() const { return d_searched - d_search.lead() + d_search.block_size(); }

void receiver::scan(const sample_view& samples)
{
    const int64_t first = d_searched - d_search.lead();
    samples.copy(first, d_search.block_size(), d_block.data());
    d_searched = first + d_search.scan(d_block.data(), d_found);
    for (const preamble_search::proposal& each : d_found)
        d_proposals.push_back({double(first) + each.position, each.frequency});
}

void receiver::try_proposal(const sample_view& samples)
{
    const preamble_search::proposal proposed = d_proposals.front();
    d_proposals.pop_front();
    const bool is_idle = d_reader.now() == frame_reader::state::idle;
    if (!(is_idle ? d_reader : d_scout).acquire(samples, proposed))
        return;
    d_is_bounded = !is_idle;
    if (is_idle) {
        d_search.expect(d_reader.frequency());
        d_searched = d_reader.end();
    } else {
        d_reader.end_before(proposed.position);
    }
    d_proposals.clear();
}

void receiver::read_frame(const sample_view& samples)
{
    d_reader.step(samples);
    d_search.expect(d_reader.frequency());
    if (d_reader.now() == frame_reader::state::idle)
        d_searched = d_resumed =
            std::max(d_reader.end() - d_grid.fft_len / 2, d_resumed + d_grid.fft_len / 2);
}

void receiver::run(const sample_view& samples, bool has_ended)
{
    // Nothing is read that a longer view would show differently.
    const auto up_to = [&](int64_t end) {
        return sample_view{samples.first, samples.begin, std::min(end, samples.end)};
    };
    const auto has = [&](int64_t end) { return has_ended || end <= samples.end; };
    for (;;) {
        interruptible::poll();
        const bool is_idle = d_reader.now() == frame_reader::state::idle;
        // A frame of unknown length ends where the next one starts.
        const bool looks_ahead =
            d_reader.is_open_ended() && !d_is_bounded && d_searched < d_reader.needed();
        if (!d_proposals.empty()) {
            const int64_t end = std::llround(d_proposals.front().position) +
                                int64_t{d_grid.sync_symbols + 1} * d_grid.symbol_len;
            if (!has(end))
                return;
            try_proposal(up_to(end));
        } else if (is_idle || looks_ahead) {
            if (!has(scan_end()) || (is_idle && d_searched >= samples.end))
                return;
            scan(samples);
        } else if (has(d_reader.needed())) {
            read_frame(up_to(d_reader.needed()));
        } else {
            return;
        }
    }
}

} // namespace gr::emmp::ofdm
