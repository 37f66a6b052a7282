// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/receiver.h"

#include <utility>

namespace gr::emmp::demodulator {

receiver::receiver(const settings& given, search_budget& budget) : d_given(given)
{
    if (given.tuned)
        d_link = make_link(given, *given.tuned);
    else
        d_search.emplace(given, budget);
}

void receiver::add_tag(int64_t sample, int64_t id)
{
    if (d_link)
        d_link->add_tag(sample - d_first, id);
    else
        d_tags.emplace_back(sample, id);
}

batch receiver::run(std::vector<const cfloat*> antennas, int64_t count, bool ended)
{
    batch out;
    if (d_search) {
        const int64_t taken = d_search->add(antennas, count);
        for (const cfloat*& each : antennas)
            each += taken;
        count -= taken;
        if (ended)
            d_search->finish();
        d_first = d_search->first();
        while (!d_tags.empty() && d_tags.front().first < d_first)
            d_tags.pop_front();
        if (d_search->has_fallen_behind() && !std::exchange(d_has_warned_of_time, true))
            out.warnings.emplace_back(
                "the band is too busy to be searched whole at this sample rate, so the signal's "
                "first bursts may be missed; filter and decimate first, or give tuned");
        if (d_search->found().holds())
            tune(out);
        else if ((ended || d_first > 0) && !std::exchange(d_has_warned, true))
            out.warnings.emplace_back("no signal of this modulation is found, so nothing leaves; "
                                      "check the modulation, the symbol rate and the offset");
    }
    if (d_link)
        d_link->run(antennas, count, ended, out);
    return out;
}

void receiver::tune(batch& out)
{
    const search found = std::move(d_search).value();
    d_search.reset();
    d_link = make_link(d_given, d_given.tuned.emplace(found.found().tuned));
    const std::vector<std::string>& warnings = found.found().warnings;
    out.warnings.insert(out.warnings.end(), warnings.begin(), warnings.end());
    for (const auto& [sample, id] : std::exchange(d_tags, {}))
        add_tag(sample, id);
    std::vector<const cfloat*> held;
    for (const samples& each : found.held())
        held.push_back(each.data());
    d_link->run(held, length(found.held()[0]), false, out);
}

} // namespace gr::emmp::demodulator
