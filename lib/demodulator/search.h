// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/candidates.h"
#include "demodulator/resumable.h"
#include "demodulator/search_budget.h"

namespace gr::emmp::demodulator {

//! They outlast a radio's overflows, or each of those would start the searches that cause the next.
struct search_budgets {
    //! Unless the stream `is_live`, there is time for every stretch that may hold something new.
    search_budgets(const settings& given, bool is_live);

    search_budget latest, whole; //!< for the two kinds of stretch
};

/*!
 * Gathers a stream's samples until a candidate holds on them. Its verdict depends neither on how
 * the stream is cut, nor on how the work is.
 *
 * The work and the memory of a search grow with the symbols in it. So only the latest samples are
 * searched at every rate, and the whole of those that are held at the lowest rates alone.
 */
class search
{
public:
    search(const settings& given, search_budgets& budgets);

    //! Takes samples until it is busy, and returns how many it took.
    int64_t add(const stretch& input);
    //! No more will come. It may then be busy for a last time.
    void finish();
    //! It takes no samples until it has been resumed often enough.
    bool is_busy() const { return d_job.has_value(); }
    //! Does about that much work, or less, and returns how much.
    double resume(double allowance);

    //! Once it has, it takes no more samples.
    bool has_found() const { return d_has_found; }
    const candidate& best() const { return d_best; }
    //! The samples in which it was found, and the index of their first.
    std::vector<samples> take_held() { return std::move(d_held); }
    int64_t first() const { return d_first; }
    //! Whether a stretch has gone unsearched for want of time.
    bool has_fallen_behind() const { return d_has_fallen_behind; }

private:
    int64_t size() const { return length(d_held[0]); }
    bool is_last_chance() const { return d_has_ended || size() == d_most; }
    void judge();
    void compare(const stretch& input, int64_t fresh, double highest_rate, search_budget& budget);
    void go_on();

    const settings d_given;
    search_budgets& d_budgets;
    int64_t d_due, d_latest, d_most; // numbers of samples that are held
    std::vector<samples> d_held;
    int64_t d_first = 0;
    int64_t d_judged = 0; // of those that are held
    candidate d_best;
    bool d_has_ended = false, d_has_found = false, d_has_fallen_behind = false;
    std::optional<resumable> d_job; // the last, since it uses the others
};

} // namespace gr::emmp::demodulator
