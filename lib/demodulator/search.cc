// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/search.h"

#include "sync/survey.h"

namespace gr::emmp::demodulator {
namespace {

// With less, more samples are waited for while there is room: a better signal may be on its way.
constexpr double ample_score = 500;

} // namespace

search::search(const settings& given) : d_given(given), d_held(given.antennas)
{
    constexpr double seconds = 2, symbols = 8192, least = 1 << 20, most = 1 << 23;
    const double given_symbols =
        given.symbol_rate > 0 ? std::max(symbols, 3. * length(given.training)) / given.given_rate()
                              : 0;
    d_most =
        std::llround(std::clamp(std::max(seconds * given.samp_rate, given_symbols), least, most));
    d_due =
        std::min<int64_t>(d_most, given.symbol_rate > 0 ? std::llround(given_symbols) : d_most / 4);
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
        candidate best = compare();
        if (best.score > (d_due < d_most ? ample_score : 0)) {
            d_found = std::move(best);
        } else if (d_due < d_most) {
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
        d_found = compare();
}

candidate search::compare() const
{
    samples first(d_held[0].size());
    std::transform(d_held[0].begin(), d_held[0].end(), first.begin(), sync::finite);
    sync::survey survey(d_given.real, [&](int64_t start, int64_t count) {
        const auto at = [&](int64_t index) {
            return first.begin() + std::min<int64_t>(index, length(first));
        };
        return std::vector<cfloat>(at(start), at(start + count));
    });
    survey.add(first.data(), length(first));
    const std::vector<found_signal> signals = survey.result().signals;
    if (d_given.is_fsk)
        return static_cast<candidate>(search_fsk(first, signals, d_given));
    return search_linear(d_held, signals, d_given);
}

} // namespace gr::emmp::demodulator
