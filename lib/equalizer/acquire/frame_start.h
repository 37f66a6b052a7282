// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/blind_search.h"
#include "equalizer/acquire/frame_check.h"
#include "equalizer/acquire/trained_start.h"

namespace gr::emmp::equalizer {

//! A frame that has been found with no help from a link.
struct found_frame {
    link_model model; //!< its row 0 holds the first known symbol
    int64_t sample;   //!< of the mark
    double log_odds;  //!< that it is a frame, rather than data
    double nats;      //!< for there being a signal
    bool tagged;
    bool is_clean;     //!< see hypothesis
    double effort = 0; //!< of finding it
};

//! Decides whether a frame begins at a mark, and finds its model. Where the known symbols alone
//! cannot tell, the data after them do.
class frame_start
{
public:
    //! Rows of data after a run of known symbols, that a candidate is fitted to.
    static constexpr int data_rows = 256;

    frame_start(workspace& work, blind_search& blind);

    //! What is believed before the samples are seen.
    struct prior {
        double log_odds; //!< of a frame at one place
        bool tagged;
        //! Nats a symbol by which a link explains these samples without a frame; 0 if none does.
        double rival_evidence;
        //! The correlation is strong, and no link will read these samples unless a frame is found.
        bool is_last_chance = false;
    };

    std::optional<found_frame>
    find(const sample_view& view, int64_t sample, const prior& before, const medium& known);
    //! Of its starts; see workspace::effort().
    double effort() const { return d_trained.effort(); }

private:
    bool is_safe(const link_model& model);
    void enter_aliases(const link_model& model, contest& field);
    void enter_trained(trained_start::result& found, const medium& known, contest& field);
    bool enter_at_frame(const sample_view& view, int64_t sample, link_model& model, contest& field);
    void enter_blind(const sample_view& view, int64_t sample, const medium& known, contest& field);

    const layout& d_sizes;
    workspace& d_work;
    blind_search& d_blind;
    trained_start d_trained;
    frame_check d_check;
    const int d_rows; // that a candidate is fitted to
};

} // namespace gr::emmp::equalizer
