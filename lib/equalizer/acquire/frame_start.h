// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/blind_search.h"
#include "equalizer/acquire/frame_check.h"
#include "equalizer/acquire/trained_start.h"

namespace gr::emmp::equalizer {

//! Makes the best of a frame whose known symbols alone give no safe model, with the data's help.
class frame_start
{
public:
    frame_start(workspace& work, trained_start& trained, blind_search& blind);

    //! Whether the known symbols have told enough for the data to be decided from the first on.
    bool is_safe(const trained_start::result& found);

    //! The likeliest of the models that the frame near `sample` may have; its row 0 holds the
    //! first known symbol. Nothing if EM can start from none.
    std::optional<trial> improve(const sample_view& view,
                                 int64_t sample,
                                 const trained_start::result& found,
                                 const medium& known);

private:
    std::optional<trial> climb(const sample_view& view, link_model model);
    bool try_aliases(const sample_view& view, link_model model, std::optional<trial>& best);
    std::optional<trial> improve_scattered(const sample_view& view,
                                           int64_t sample,
                                           const link_model& rough,
                                           const medium& known);

    const layout& d_sizes;
    workspace& d_work;
    trained_start& d_trained;
    blind_search& d_blind;
    std::optional<frame_check> d_check;
};

} // namespace gr::emmp::equalizer
