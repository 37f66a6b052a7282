// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/detector.h"
#include "estimators/equalizer/frame_list.h"
#include "estimators/equalizer/front_end.h"
#include "estimators/equalizer/symbol_store.h"

namespace gr::emmp::equalizer {

//! All that a track has learned.
struct track_state {
    explicit track_state(const layout& sizes) : link(sizes), frames(sizes), symbols(sizes) {}

    link_model link;
    frame_list frames;
    symbol_store symbols;
    stretch decoded; //!< the symbols that have been detected
    sample_view view{};

    stretch visible_rows() const { return link.rows_in(view).within(symbols.rows()); }
};

//! One round of EM over some rows: detects their symbols and sums their EM messages.
class em_pass
{
public:
    explicit em_pass(const layout& sizes);

    //! The E-step. The calls below work on its result, for rows among these.
    void detect(track_state& state, stretch rows);
    //! Sums the messages of the knot's rows into it.
    void measure(track_state& state, knot& point);
    //! The M-step for the noise and the DC offset; `memory` is how many rows are to count in all.
    void learn_noise(track_state& state, stretch rows, int memory);
    //! The energy that the symbols' means leave unexplained.
    float residual_energy(track_state& state, stretch rows);

    //! See method_chooser::study().
    double headroom(const link_model& link, double time);

    front_end front;

private:
    planar means(track_state& state, int64_t row);
    planar residual(int64_t row) { return d_residual.data() + (row - d_rows.begin) * d_sizes.sps; }
    float respond(const link_model& link, double time, cfloat* response);
    int longest_segment(const link_model& link, stretch rows);
    void spread_by_doubt(const cfloat* taps, int count, int first, int end, cfloat* out) const;
    float curvature(track_state& state, const knot& point, float expected);

    const layout& d_sizes;
    detector d_detector;
    stretch d_rows;
    planar_buffer d_stuffed, d_residual, d_scratch;
    std::vector<cfloat> d_taps, d_response, d_lags, d_spread, d_pull, d_step;
};

} // namespace gr::emmp::equalizer
