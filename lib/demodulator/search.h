// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/find_signals.h>

#include "demodulator/score.h"
#include "demodulator/search_budget.h"

namespace gr::emmp::demodulator {

//! A tuning, and how well it explains a stretch of samples.
struct candidate {
    tuning tuned;
    double score = 0; //!< as by weigh(); "no signal" has 0
    std::vector<std::string> warnings;

    bool holds() const { return score > 0; }
};

struct fsk_candidate : candidate {
    std::vector<sync::span> bursts; //!< in samples
};

//! Each compares the candidates that the settings allow, on one stretch of samples. `signals` are
//! the bands that its spectrum shows.
fsk_candidate
search_fsk(const samples& input, const std::vector<found_signal>& signals, const settings& given);
candidate search_linear(const std::vector<samples>& antennas,
                        const std::vector<found_signal>& signals,
                        const settings& given);

//! Gathers a stream's samples until a candidate holds on them. Its verdict does not depend on how
//! the stream is cut.
class search
{
public:
    search(const settings& given, search_budget& budget);

    //! Takes samples of each antenna until it has found a signal, and returns how many it took.
    int64_t add(const std::vector<const cfloat*>& antennas, int64_t count);
    //! No more will come.
    void finish();

    const candidate& found() const { return d_found; }
    //! The samples on which it was found, and the index of their first.
    const std::vector<samples>& held() const { return d_held; }
    int64_t first() const { return d_first; }
    //! Whether a stretch has gone unsearched for want of time.
    bool has_fallen_behind() const { return d_has_fallen_behind; }

private:
    void judge(double least_score);
    std::vector<found_signal> survey(const samples& first) const;

    settings d_given;
    std::vector<samples> d_held;
    int64_t d_first = 0, d_due, d_most;
    int64_t d_judged = 0; // the sample up to which it has
    search_budget& d_budget;
    bool d_has_fallen_behind = false;
    candidate d_found;
};

} // namespace gr::emmp::demodulator
