// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/em_pass.h"

namespace gr::emmp::equalizer {

/*!
 * One signal, followed from where it was found until it is lost.
 *
 * It starts with EM on a short anchor and then grows: predicts the channel over new rows, detects
 * them, and keeps as many as the prediction held for. Rows are detected again only if the
 * estimate has since moved by enough to matter, so a steady channel costs one pass.
 */
class track : public track_state
{
public:
    track(const layout& sizes, em_pass& pass);

    //! Set `frames` first. Returns false if the guess's rows are not in view.
    bool start(const link_guess& guess, const sample_view& samples);
    //! Begins a step: the symbols before `symbol` have left.
    void resume(const sample_view& samples, int64_t symbol);
    void set_floor(int64_t symbol) { d_floor = symbol; }
    //! From this row on, only a frame can vouch for the phase and the timing.
    void set_doubt(int64_t row) { d_doubt = row; }

    const stretch& rows() const { return d_rows; }
    //! Where the next growth should end; rows().end if the view allows none.
    int64_t next_target() const;
    void grow(int64_t target);
    //! Grows back until the signal ends, or to this row.
    void grow_back(int64_t limit);
    //! Iterates EM where the estimate has moved since the last pass.
    void polish(int rounds);

    //! The rows at the end that the model does not explain.
    stretch misfit_rows() const;
    //! The first row since the last frame where the phase or the timing may have slipped.
    int64_t trusted_end() const;
    //! See method_chooser::study().
    double headroom(int64_t row) { return d_pass.headroom(link, static_cast<double>(row)); }
    bool is_stale(const knot& point);
    //! Whether these symbols look like data: a tone or a constant fits the model too.
    bool carries_data(stretch among);

private:
    int reach() const;
    void set_rows(stretch rows);
    void run_pass(int64_t first, int64_t end, bool anchoring = false);
    bool fits(const knot& point) const;
    bool is_silent(const knot& point) const;
    void learn_noise(int64_t first, int64_t end);
    void maximize();
    void centre_taps();
    double drift(const knot& point);
    double tolerance() const;
    void rescue(int64_t block);
    void meet_misfit(int64_t block);

    const layout& d_sizes;
    em_pass& d_pass;
    stretch d_rows;
    int64_t d_floor = 0; // symbols before it can no longer change
    int64_t d_doubt = 0;
    int d_stride = 0;
    int d_last_shift = 0; // of the taps
    int64_t d_shifted_at = 0;
    std::vector<cfloat> d_change, d_response;
};

} // namespace gr::emmp::equalizer
