// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/blind_start.h"
#include "estimators/equalizer/frame_finder.h"
#include "estimators/equalizer/output_stage.h"
#include "estimators/equalizer/trained_start.h"

namespace gr::emmp::equalizer {

//! A training tag on its way through.
struct training_mark {
    explicit training_mark(int64_t at) : sample(at) {}

    int64_t sample;
    int64_t position = 0; //!< where it leaves, once that is settled

    std::optional<int64_t> frame; // the symbol at which the running track sees its frame start
    bool hopeless = false;        // no fresh start can be made from it
};

//! The equalizer without GNU Radio: finds signals, follows each with a track, and gives out
//! symbols and estimates a hop at a time. Everything is sized at construction.
class receiver
{
public:
    struct step {
        sample_view view;  //!< with sizes().history and sizes().lookahead symbols around, or all
        stretch positions; //!< a hop, or less if the view is final
        bool fresh;        //!< forget the past
        cfloat* symbols;
        float* llrs; //!< may be null
    };

    explicit receiver(const settings& given);

    const layout& sizes() const { return d_sizes; }

    //! `marks` are the tags in view that are not yet settled, in order. Returns how many now are.
    size_t process(const step& now,
                   std::vector<training_mark>& marks,
                   const output_stage::estimate_sink& publish);

private:
    // Headroom (see method_chooser::study) that noise cannot feign: any model that is fitted to
    // Gaussian samples stays near or below 1.
    static constexpr double sure_headroom = 1.12;
    static constexpr double ample_headroom = 1.45; // no need to try a second blind start
    static constexpr double least_headroom = 0.55; // below it a track without training is of no use

    bool follow();
    int64_t examine_marks(int64_t target, size_t& examined, bool& switching);
    bool beats_weak_track(const training_mark& mark);
    bool is_outshone() const;
    bool in_view(const training_mark& mark) const;
    void settle(training_mark& mark, int64_t position);
    void settle_marks(size_t examined);
    bool start_trained();
    bool start_from(training_mark& mark);
    bool start_blind();
    bool try_run(stretch run);
    void improve_blind();
    bool recover();
    void adopt_spare(int64_t firm_from);
    void look_back();
    bool is_locked();
    void hand_over(int64_t end);
    void retire();

    const layout d_sizes;
    em_pass d_pass;
    frame_finder d_finder;
    std::unique_ptr<trained_start> d_trained;
    std::unique_ptr<blind_start> d_blind;
    raw_stretch d_raw;
    link_guess d_guess, d_best_guess;
    std::unique_ptr<track> d_live, d_spare;
    output_stage d_output;

    step d_now{};
    std::vector<training_mark>* d_marks = nullptr;
    size_t d_settled = 0;

    bool d_alive = false;
    std::optional<int64_t> d_firm_from; // set until the live track has grown back
    int64_t d_first_position = 0;       // that the live track gives out
    int64_t d_free_from = 0;            // the position from which a new track may overwrite
    std::optional<int64_t> d_frame_due; // the position where the last track expected a frame
    int64_t d_search_from = 0;          // the sample from which a blind start is looked for
    int64_t d_next_retry = 0; // the position at which a doubtful blind track is next challenged
    int d_failures = 0;
};

} // namespace gr::emmp::equalizer
