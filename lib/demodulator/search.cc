// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/search.h"

#include "sync/survey.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp::demodulator {
namespace {

// With less, more samples are waited for while there is room: a better signal may be on its way.
constexpr double ample_score = 500;

constexpr double usual_held = 1 << 20, most_held = 1 << 23; // samples
// Of a given rate, or of the lowest that the latest samples are relied on for.
constexpr double least_symbols = 2048, usual_symbols = 8192;

//! The samples that are searched at every rate. Two real ones tell as much as a complex one.
double usual_latest(const settings& given) { return given.real ? 1 << 18 : 1 << 17; }

double low_rate(const settings& given) { return least_symbols / usual_latest(given); }

//! Searches of the latest samples that fail may take this share of a processor, or so much work for
//! each sample if that is more.
double income(const settings& given, bool is_live)
{
    constexpr double share = 0.15, least = 40;
    return is_live ? std::max(least, share * 1e9 / given.samp_rate) : HUGE_VAL;
}

} // namespace

search_budgets::search_budgets(const settings& given, bool is_live)
    : latest(income(given, is_live)), whole(income(given, is_live) / 4)
{
}

search::search(const settings& given, search_budgets& budgets)
    : d_given(given), d_budgets(budgets), d_held(given.antennas)
{
    const bool has_rate = given.symbol_rate > 0;
    const auto samples_of = [&](double symbols, double least, double most) {
        const double wanted = std::max(has_rate ? symbols : 0, 3. * length(given.training));
        return std::llround(
            std::clamp(wanted / (has_rate ? given.given_rate() : low_rate(given)), least, most));
    };
    d_most = samples_of(least_symbols, usual_held, has_rate ? most_held : usual_held);
    d_latest = samples_of(usual_symbols, usual_latest(given), d_most);
    d_due = has_rate ? samples_of(usual_symbols, 1, d_most) : d_latest;
    for (samples& each : d_held)
        each.reserve(d_most);
}

int64_t search::add(const stretch& input)
{
    const int64_t taken = std::min(input.size, d_due - size());
    for (size_t i = 0; i < d_held.size(); ++i)
        d_held[i].insert(d_held[i].end(), input.antennas[i], input.antennas[i] + taken);
    if (taken > 0 && size() == d_due)
        d_job.emplace([this] { judge(); });
    return taken;
}

void search::finish()
{
    d_has_ended = true;
    if (!d_has_found && size() > 0)
        d_job.emplace([this] { judge(); });
}

double search::resume(double allowance)
{
    constexpr double between_polls = 1e7;
    interruptible::poll();
    const double work = d_job.value().resume(std::min(allowance, between_polls));
    if (d_job->has_ended()) {
        d_job.reset();
        d_has_found = d_best.score > (is_last_chance() ? 0 : ample_score);
        if (!d_has_found && !d_has_ended)
            go_on();
    }
    return work;
}

//! Stretches overlap, so that a short burst lies whole in one of them.
void search::go_on()
{
    if (size() == d_most) {
        const int64_t dropped = d_most / 4 * 3;
        for (samples& each : d_held)
            each.erase(each.begin(), each.begin() + dropped);
        d_first += dropped;
    }
    d_judged = size();
    const int64_t hop = d_latest / 8 * 7;
    const bool is_growing = d_first == 0 && size() < d_latest;
    d_due = std::min(is_growing ? std::min(4 * size(), d_latest) : size() + hop, d_most);
}

void search::judge()
{
    const stretch held = view_of(d_held);
    if (size() > d_judged)
        compare(held.part({std::max<int64_t>(0, size() - d_latest), size()}), size() - d_judged, 1,
                d_budgets.latest);
    if (is_last_chance() && d_given.symbol_rate == 0 && size() > d_latest &&
        d_best.score <= ample_score)
        compare(held, d_first == 0 ? size() : size() - d_most / 4, low_rate(d_given),
                d_budgets.whole);
}

//! Keeps the stretch's best candidate, if that is the best so far.
void search::compare(const stretch& input,
                     int64_t fresh,
                     double highest_rate,
                     search_budget& budget)
{
    constexpr int64_t longest_excerpt = 1 << 19; // the survey holds a copy, and its transform
    constexpr double widest_band = 4;            // in symbol rates
    using verdict = search_budget::verdict;
    std::optional<sync::cells> cells =
        sync::cells_of(input.antennas[0], static_cast<int>(input.size), d_given.real);
    const verdict said = cells ? budget.consider(*cells, fresh) : verdict::search;
    d_has_fallen_behind = d_has_fallen_behind || said == verdict::no_time;
    if (said != verdict::search)
        return;

    const double before = d_job.value().work();
    const auto excerpt = [&](int64_t start, int64_t count) {
        return input.part({start, start + std::min(count, longest_excerpt)}).finite_samples();
    };
    std::vector<found_signal> signals;
    std::optional<sync::background> background;
    if (cells) {
        background.emplace(*cells);
        signals =
            sync::survey({d_given.real, input.size, excerpt}, *cells, widest_band * highest_rate)
                .signals;
        cells.reset();
    }
    settings allowed = d_given;
    allowed.highest_rate = highest_rate;
    candidate found = d_given.is_fsk ? static_cast<candidate>(search_fsk(input, signals, allowed))
                                     : search_linear(input, signals, allowed);
    if (found.score > d_best.score)
        d_best = std::move(found);
    if (d_best.score <= ample_score)
        budget.charge(d_job->work() - before,
                      d_best.holds() ? std::nullopt : std::move(background));
}

} // namespace gr::emmp::demodulator
