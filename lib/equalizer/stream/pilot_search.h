// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/frame_period.h"
#include "equalizer/stream/link.h"
#include "equalizer/stream/output_queue.h"

namespace gr::emmp::equalizer {

//! Scattered pilots hardly show in the samples, and lie too far apart for a predicted carrier. This
//! finds their frames in the symbols that a link has decided without them.
class pilot_search
{
public:
    pilot_search(const layout& sizes, output_queue& output, frame_period& period);

    //! Goes on through the link's output. For each frame it places a mark, and gives the link its
    //! rotation.
    void run(link& signal, mark_list& marks);

private:
    struct pilot {
        int offset;
        cfloat value;
        float radius; // squared; a decision within it matches
        float nats;   // for a match
    };

    //! The likeliest rotation of a frame that begins with these symbols, and its nats over data.
    std::pair<int, double> match(const cfloat* symbols) const;
    mark* mark_near(mark_list& marks, double time) const;

    const layout& d_sizes;
    output_queue& d_output;
    frame_period& d_period;
    std::vector<pilot> d_pilots;
    float d_energy = 0;
    position d_next{};
};

} // namespace gr::emmp::equalizer
