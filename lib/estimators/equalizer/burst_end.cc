// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/burst_end.h"

#include <cmath>
#include <limits>

namespace gr::emmp::equalizer {
namespace {

constexpr double evidence_needed = 14; // nats

//! The run of rows whose energy speaks most for noise alone; empty if none does enough.
stretch quietest_run(const link_model& link, front_end& front, stretch rows, double signal)
{
    const int sps = link.sizes.sps;
    const double quiet = 2 * link.noise_var(), loud = quiet + signal / sps;
    const double bonus = sps * std::log(loud / quiet);
    stretch best, run{rows.begin, rows.begin};
    double most = evidence_needed, evidence = 0;
    for (int64_t row = rows.begin; row < rows.end; ++row) {
        double energy = 0;
        for (int phase = 0; phase < sps; ++phase)
            energy += std::norm(front.whitened(row)[phase]);
        evidence += bonus - energy * (1 / quiet - 1 / loud);
        run.end = row + 1;
        if (evidence < 0) {
            evidence = 0;
            run.begin = run.end;
        } else if (evidence > most) {
            most = evidence;
            best = run;
        }
    }
    return best;
}

} // namespace

bool mark_silence(track_state& state, em_pass& pass, stretch rows)
{
    const layout& sizes = state.link.sizes;
    const int memory = sizes.memory, reach = 2 * memory + 16;
    const stretch visible = state.visible_rows();
    rows = rows.within({std::max(visible.begin, state.decoded.begin) + reach, visible.end - 1});
    if (!state.frames.silences.empty())
        rows.begin = std::max(rows.begin, state.frames.silences.back().end + memory);
    if (rows.begin >= rows.end)
        return false;
    pass.front.load(state.link, state.view, rows);
    const stretch quiet = quietest_run(state.link, pass.front, rows, state.link.path.signal());
    if (quiet.size() < 4)
        return false;

    const stretch tested{quiet.begin - reach + 1, std::min(quiet.end, quiet.begin + memory + 4)};
    const int64_t frame_end = state.frames.last().start + sizes.frame.size();
    const int64_t until = std::max(quiet.end - memory, quiet.begin + 3);
    stretch& silence = state.frames.silences.emplace_back();
    stretch best{quiet.begin, until};
    double least = std::numeric_limits<double>::infinity();
    for (int64_t begin = quiet.begin - memory - 1; begin <= quiet.begin + 2; ++begin) {
        silence = {begin, until};
        pass.detect(state, tested);
        const double cost =
            pass.residual_energy(state, tested) / state.link.noise_var() +
            static_cast<double>(begin - quiet.begin) * std::log(sizes.symbols.size()) -
            (begin == frame_end ? 5 : 0);
        if (cost < least) {
            least = cost;
            best = silence;
        }
    }
    silence = best;
    return true;
}

} // namespace gr::emmp::equalizer
