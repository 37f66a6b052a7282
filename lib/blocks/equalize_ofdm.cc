// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/equalize_ofdm.h>

#include "engine/checks.h"
#include "kernels/flush_denormals.h"
#include "ofdm/receiver.h"

namespace gr::emmp {
namespace {

ofdm_estimate as_public(const ofdm::frame_estimate& found, size_t offset)
{
    return {static_cast<int64_t>(offset),
            found.frame_start,
            to_string(found.status),
            found.em_iterations,
            found.chan_taps,
            found.carrier_gains,
            found.carrier_noise,
            found.line_freqs,
            {{"noise_var", found.noise_var.value_or(0)},
             {"snr_db", found.snr_db.value_or(0)},
             {"freq_offset", found.freq_offset.value_or(0)},
             {"clock_offset_ppm", found.clock_offset_ppm.value_or(0)},
             {"expected_ser", found.expected_ser.value_or(0)}}};
}

class frame_collector final : public ofdm::frame_listener
{
public:
    explicit frame_collector(const ofdm::sample_guard& guard) : d_guard(guard) {}

    void deliver(const ofdm::frame_part& part) override
    {
        if (part.llrs.empty())
            return;
        if (part.is_first) {
            frames.emplace_back();
            origins.push_back(part.origin);
        }
        ofdm_frame& frame = frames.back();
        frame.estimates.push_back(as_public(part.estimate, frame.llrs.size()));
        if (d_guard.has_bad(part.begin, part.end))
            frame.estimates.back().em_status = to_string(em_status::bad_samples);
        frame.llrs.insert(frame.llrs.end(), part.llrs.begin(), part.llrs.end());
        frame.symbols.insert(frame.symbols.end(), part.symbols.begin(), part.symbols.end());
    }

    std::vector<ofdm_frame> frames;
    std::vector<preamble_search::proposal> origins;

private:
    const ofdm::sample_guard& d_guard;
};

//! The frames are those that were found without priors, so that each prior meets its bit.
void read_with_priors(const ofdm::layout& grid,
                      const ofdm::sample_view& samples,
                      const ofdm::sample_guard& guard,
                      const std::vector<float>& priors,
                      frame_collector& first)
{
    size_t total = 0;
    for (const ofdm_frame& frame : first.frames)
        total += frame.llrs.size();
    require(priors.size() == total, "the length of prior_llrs", priors.size(),
            to_text(total) + ", as that of the LLRs without it");
    require(std::none_of(priors.begin(), priors.end(), [](float x) { return std::isnan(x); }),
            "one of prior_llrs", "NaN", "a number");
    int64_t header_bits = 0;
    for (int symbol = grid.sync_symbols; symbol < grid.first_payload; ++symbol)
        header_bits += int64_t(grid.data_places(symbol).size()) * grid.header.bits;

    frame_collector second(guard);
    ofdm::frame_reader reader(grid, second);
    const float* next = priors.data();
    for (size_t i = 0; i < first.frames.size(); ++i) {
        const auto bits = static_cast<int64_t>(first.frames[i].llrs.size());
        if (bits > header_bits && reader.acquire(samples, first.origins[i])) {
            reader.set_length((bits - header_bits) / grid.payload.bits);
            reader.set_priors(next);
            while (reader.now() != ofdm::frame_reader::state::idle)
                reader.step(samples);
            first.frames[i] = std::move(second.frames.back());
        }
        next += bits;
    }
}

} // namespace

std::vector<ofdm_frame> equalize_ofdm(std::vector<cfloat> samples,
                                      const ofdm_options& options,
                                      const std::vector<float>& prior_llrs)
{
    const flush_denormals flushed;
    const ofdm::layout grid(options);
    const ofdm::sample_view view{samples.data(), 0, static_cast<int64_t>(samples.size())};
    ofdm::sample_guard guard;
    guard.clean(samples.data(), 0, view.end);
    frame_collector collector(guard);
    ofdm::receiver receiver(grid, collector);
    receiver.restart(0);
    receiver.run(view, true);
    if (!prior_llrs.empty())
        read_with_priors(grid, view, guard, prior_llrs, collector);
    for (ofdm_frame& frame : collector.frames)
        for (float& llr : frame.llrs)
            llr *= static_cast<float>(options.llr_scale);
    return std::move(collector.frames);
}

} // namespace gr::emmp
