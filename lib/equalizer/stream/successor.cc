// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/successor.h"

namespace gr::emmp::equalizer {
namespace {

using verdict = framer::finding::verdict;

// Decisions that err more often than this may be of another signal.
constexpr float doubtful_error = 0.01F;

//! Whether a fresh start at a mark might do better than the link. If `covered`, the link has held
//! through all of the mark's known symbols.
bool is_worth_trying(const framer::finding& found, bool covered, const standing& now, segment& rows)
{
    const layout& sizes = rows.sizes;
    if (found.kind == verdict::other_phase)
        return true;
    if (found.kind == verdict::frame) { // the link's own, unless it breaks down just there
        const bool fails_in_it = now.failed && !covered && found.row <= rows.rows + sizes.memory;
        return fails_in_it || now.evidence < standing::hopeless;
    }
    const int first = std::clamp(found.row, 0, rows.rows);
    const int count = std::clamp(found.probe_end, first, rows.rows) - first;
    return !covered ||
           sum(rows.error.data() + first, count) >= doubtful_error * static_cast<float>(count);
}

} // namespace

std::optional<found_frame> find_successor(const sample_view& view,
                                          link& signal,
                                          const standing& now,
                                          mark_list& marks,
                                          framer& frames,
                                          searcher& starts,
                                          segment& rows)
{
    const layout& sizes = rows.sizes;
    const int margin = sizes.margin;
    for (const framer::finding& each : frames.findings) {
        const bool own = each.kind == verdict::frame;
        if (each.row > rows.rows + 3 * margin) { // the walk went on past where the model failed
            frames.retract(signal, marks, signal.row + each.row);
            break;
        }
        mark& candidate = *each.which;
        const int held = rows.rows - (now.failed ? margin : 0);
        const bool covered = each.probe_end < held;
        const bool wanted = is_worth_trying(each, covered, now, rows);

        if (wanted && !candidate.tried) {
            // The next segment will show whether the link holds through the known symbols.
            const int earliest = each.row - trained_start::rows_before(sizes);
            const bool can_wait = !covered && !now.failed && earliest > 2 * margin;
            const bool can_try = starts.can_try(view, candidate);
            if (!own && (can_wait || !can_try)) {
                frames.unchecked = std::min(frames.unchecked, earliest);
                break;
            }
            const bool holds =
                (!now.failed || each.probe_end <= rows.rows) && each.kind == verdict::no_frame;
            const double to_beat = holds ? std::max(now.evidence, 0.) : 0;
            auto found = can_try ? starts.try_mark(view, marks, candidate, to_beat) : std::nullopt;
            if (found)
                return found;
        }
        if (own)
            frames.hold_back(signal, marks, each, held);
        if (!own && (covered || wanted))
            candidate.status = mark::state::stray;
    }
    return std::nullopt;
}

} // namespace gr::emmp::equalizer
