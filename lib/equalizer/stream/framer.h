// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/frame_check.h"
#include "equalizer/stream/frame_period.h"
#include "equalizer/stream/link.h"

namespace gr::emmp::equalizer {

//! What a walk along a segment has found.
struct frame_report {
    //! A mark that the link has not borne out, or has only just. Rows count from the segment's
    //! start.
    struct finding {
        enum class verdict { frame, other_phase, no_frame };
        mark* which;
        verdict kind;
        int row, probe_end;
    };

    std::vector<finding> findings;
    //! A frame that could not be checked yet may begin at this row.
    int unchecked = 0;
    double nats = 0; //!< that its frames add to the evidence for the signal
};

//! Checks the marks along a link's segment, and fills in the known symbols of its frames.
class framer final : public guide, public frame_report
{
public:
    framer(segment& rows, front_end& front, frame_period& period);

    //! Before each fit of a segment of `signal`, whose rows have been laid out.
    void begin(const sample_view& view, link& signal, mark_list& marks);
    void approach(const waypoint& at) override;
    int next_anchor() const override;
    double anchor(double phase, double phase_var, bool tracked) override;
    void start_over() override;

    //! Forgets the frames that begin at a row or later, and lets their marks wait again.
    void retract(link& signal, mark_list& marks, int64_t row) const;

    //! A frame is not kept until the link has held through its known symbols, up to row `held`.
    void hold_back(link& signal, mark_list& marks, const finding& frame, int held);

private:
    //! A frame whose symbols have been found, and whose phase is yet to be compared with the
    //! link's.
    struct sighting {
        mark* which; // null for the frame that the link was acquired from
        frame_check::result found;
        double log_odds;
    };

    bool joins_frame(mark& candidate, int mark_row);
    int row_of(const mark& candidate) const;
    void turn_link(int until, double angle);
    void sight_first_frame(const waypoint& at);
    std::optional<int> due_row(int mark_row) const;
    double chance_of_turn() const;
    void fill(const link::frame& frame);

    const layout& d_sizes;
    segment& d_rows;
    frame_period& d_period;
    frame_check d_check;
    bool d_first_sighted = false;
    double d_doubt = 0; // about the rotation, where the walk has come to
    const sample_view* d_view = nullptr;
    link* d_link = nullptr;
    mark_list* d_marks = nullptr;
    mark_list::iterator d_next, d_end;
    std::optional<sighting> d_sighting;
    std::optional<waypoint> d_at;
};

} // namespace gr::emmp::equalizer
