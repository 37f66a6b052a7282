// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/search.h"

#include "sync/survey.h"

#include <utility>

namespace gr::emmp::demodulator {
namespace {

// With less, more samples are waited for while there is room: a better signal may be on its way.
constexpr double ample_score = 500;

} // namespace

search::search(const settings& given, search_budget& budget)
    : d_given(given), d_held(given.antennas), d_budget(budget)
{
    // Samples that it grows to, and symbols of a given rate: those that it waits for at first, and
    // those that it must have.
    constexpr double usual = 1 << 20, most = 1 << 23, usual_symbols = 8192, least_symbols = 2048;
    const auto samples_of = [&](double symbols) {
        return std::max(symbols, 3. * length(given.training)) / given.given_rate();
    };
    const bool has_rate = given.symbol_rate > 0;
    d_most = std::llround(has_rate ? std::clamp(samples_of(least_symbols), usual, most) : usual);
    d_due =
        has_rate ? std::min<int64_t>(d_most, std::llround(samples_of(usual_symbols))) : d_most / 4;
}

int64_t search::add(const std::vector<const cfloat*>& antennas, int64_t count)
{
    int64_t taken = 0;
    while (taken < count && !d_found.holds()) {
        const int64_t more = std::min(count - taken, d_due - length(d_held[0]));
        for (size_t i = 0; i < d_held.size(); ++i)
            d_held[i].insert(d_held[i].end(), antennas[i] + taken, antennas[i] + taken + more);
        taken += more;
        if (length(d_held[0]) < d_due)
            break;
        judge(d_due < d_most ? ample_score : 0);
        if (d_found.holds())
            break;
        if (d_due < d_most) {
            d_due = std::min(4 * d_due, d_most);
        } else {
            const int64_t dropped = d_most / 4 * 3;
            for (samples& each : d_held)
                each.erase(each.begin(), each.begin() + dropped);
            d_first += dropped;
        }
    }
    return taken;
}

void search::finish()
{
    if (!d_found.holds() && !d_held[0].empty())
        judge(0);
}

//! Takes the best candidate on the samples that are held, if its score is over this.
void search::judge(double least_score)
{
    const int64_t end = d_first + length(d_held[0]);
    const search_budget::verdict verdict =
        d_budget.consider(d_held[0], end - std::exchange(d_judged, end));
    d_has_fallen_behind = d_has_fallen_behind || verdict == search_budget::verdict::no_time;
    if (verdict != search_budget::verdict::search)
        return;
    samples first(d_held[0].size());
    std::transform(d_held[0].begin(), d_held[0].end(), first.begin(), sync::finite);
    const std::vector<found_signal> signals = survey(first);
    candidate best = d_given.is_fsk ? static_cast<candidate>(search_fsk(first, signals, d_given))
                                    : search_linear(d_held, signals, d_given);
    if (best.score > least_score)
        d_found = std::move(best);
    else // a narrow signal may have had too few symbols yet
        d_budget.fail(!best.holds() &&
                      (length(first) == d_most || d_given.symbol_rate > 0 || signals.empty()));
}

std::vector<found_signal> search::survey(const samples& first) const
{
    sync::survey survey(d_given.real, [&](int64_t start, int64_t count) {
        const auto at = [&](int64_t index) {
            return first.begin() + std::min<int64_t>(index, length(first));
        };
        return std::vector<cfloat>(at(start), at(start + count));
    });
    survey.add(first.data(), length(first));
    return survey.result().signals;
}

} // namespace gr::emmp::demodulator
