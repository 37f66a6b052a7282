// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/background.h"

namespace gr::emmp::demodulator {

//! Says which stretches of a stream are worth a search, once one has failed. Work is counted as in
//! sync/work.h, and so the verdicts do not depend on the clock.
class search_budget
{
public:
    //! Each sample pays for `income` of work; with HUGE_VAL there is time for every search.
    explicit search_budget(double income) : d_income(income) {}

    enum class verdict { search, nothing_new, no_time };

    //! The stretch has `fresh` samples that the one before it had not.
    verdict consider(const sync::cells& stretch, int64_t fresh);
    //! Its search has not settled on a signal. If it has found none at all, the stretch is `empty`.
    void charge(double work, std::optional<sync::background> empty);

private:
    double d_income;
    double d_debt = 0, d_last_work = 0;
    std::optional<sync::background> d_background;
    int d_skipped = 0;
};

} // namespace gr::emmp::demodulator
