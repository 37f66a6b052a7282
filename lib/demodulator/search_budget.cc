// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/search_budget.h"

namespace gr::emmp::demodulator {
namespace {

// A novel stretch is searched up to this debt, and always if only the last search is owed for.
constexpr double reserve = 3e8;
// A signal may take the place of noise with its very spectrum.
constexpr int most_skipped = 63;

} // namespace

search_budget::verdict search_budget::consider(const sync::cells& stretch, int64_t fresh)
{
    using likeness = sync::background::likeness;
    d_debt = std::max(0., d_debt - d_income * std::max<double>(fresh, 1));
    const likeness found = d_background ? d_background->compare(stretch) : likeness::novel;
    if (found == likeness::same && (d_skipped++ < most_skipped || d_debt > 0))
        return verdict::nothing_new;
    const double credit = found == likeness::novel ? std::max(reserve, d_last_work) : 0;
    return d_debt <= credit ? verdict::search : verdict::no_time;
}

void search_budget::charge(double work, std::optional<sync::background> empty)
{
    d_debt += work;
    d_last_work = work;
    d_skipped = 0;
    d_background = std::move(empty);
}

} // namespace gr::emmp::demodulator
