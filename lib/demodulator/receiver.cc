// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/receiver.h"

#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp::demodulator {
namespace {

// A search may take this share of a processor while it lasts, or so much work for each sample if
// that is more.
constexpr double processor_share = 0.7, least_pace = 290;

//! The pace rises steeply once some million samples wait, which bounds their number.
double haste(int64_t waiting)
{
    constexpr double doubles_at = 1 << 21, steepness = 8;
    return 1 + std::pow(static_cast<double>(waiting) / doubles_at, steepness);
}

} // namespace

receiver::receiver(const settings& given, search_budgets& budgets, bool is_live)
    : d_given(given),
      d_pace(is_live ? std::max(least_pace, processor_share * 1e9 / given.samp_rate) : HUGE_VAL)
{
    if (given.tuned)
        d_link = make_link(given, *given.tuned);
    else
        d_search.emplace(given, budgets);
}

void receiver::add_tag(int64_t sample, int64_t id)
{
    if (d_link)
        d_link->add_tag(sample - d_first, id);
    else
        d_tags.emplace_back(sample, id);
}

batch receiver::run(const stretch& input, bool ended)
{
    batch out;
    for (int64_t at = 0; at < input.size; at += backlog::piece) {
        const stretch piece = input.part({at, at + backlog::piece});
        const bool was_tuned = d_link != nullptr;
        const int64_t waiting = d_backlog.size();
        d_backlog.push_back(piece);
        d_allowance = std::min(d_allowance, 0.) +
                      d_pace * haste(was_tuned ? 0 : waiting) * static_cast<double>(piece.size);
        work_off(out);
        // A link must gain on the stream, however slow it is.
        while (was_tuned && d_backlog.size() > std::max<int64_t>(0, waiting - 1 - piece.size / 4))
            catch_up(out);
    }
    if (ended) {
        d_allowance = HUGE_VAL;
        work_off(out);
        if (d_search)
            d_search->finish();
        work_off(out);
        if (d_link)
            d_link->run(std::vector<const cfloat*>(d_given.antennas), 0, true, out);
    }
    if (d_search && (ended || d_first > 0) && !std::exchange(d_has_warned, true))
        out.warnings.emplace_back("no signal of this modulation is found, so nothing leaves; "
                                  "check the modulation, the symbol rate and the offset");
    return out;
}

void receiver::work_off(batch& out)
{
    while (d_allowance > 0 && (d_backlog.size() > 0 || (d_search && d_search->is_busy())))
        d_allowance -= d_search ? search_on(out) : catch_up(out);
}

double receiver::search_on(batch& out)
{
    search& current = d_search.value();
    if (!current.is_busy()) {
        d_backlog.pop_front(current.add(d_backlog.front()));
        return 0;
    }
    const double work = current.resume(d_allowance);
    d_first = current.first();
    while (!d_tags.empty() && d_tags.front().first < d_first)
        d_tags.pop_front();
    if (current.has_fallen_behind() && !std::exchange(d_has_warned_of_time, true))
        out.warnings.emplace_back(
            "the band is too busy to be searched whole at this sample rate, so the signal's "
            "first bursts may be missed; filter and decimate first, or give tuned");
    if (current.has_found())
        tune(out);
    return work;
}

double receiver::catch_up(batch& out)
{
    const stretch next = d_backlog.front();
    double work = 0;
    const interruptible counting([&] { work += sync::work_a_poll; });
    d_link->run(next.antennas, next.size, false, out);
    d_backlog.pop_front(next.size);
    return work;
}

void receiver::tune(batch& out)
{
    const candidate found = d_search.value().best();
    d_backlog.push_front(d_search->take_held());
    d_search.reset();
    d_link = make_link(d_given, d_given.tuned.emplace(found.tuned));
    out.warnings.insert(out.warnings.end(), found.warnings.begin(), found.warnings.end());
    for (const auto& [sample, id] : std::exchange(d_tags, {}))
        add_tag(sample, id);
}

} // namespace gr::emmp::demodulator
