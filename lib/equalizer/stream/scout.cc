// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/scout.h"

#include <tuple>

namespace gr::emmp::equalizer {
namespace {

bool is_same(const mark& a, const mark& b)
{
    const auto fields = [](const mark& m) {
        return std::tie(m.sample, m.id, m.status, m.tried, m.start);
    };
    return fields(a) == fields(b);
}

} // namespace

scout::scout(workspace& work, framer* frames)
    : d_main(work), d_main_framer(frames), d_work(work.rows.sizes, 1),
      d_fitter(d_work, frames ? &d_framer.emplace(work.rows.sizes, d_work) : nullptr)
{
}

//! Whether an opening may read this mark.
bool scout::bears(const mark& each) const
{
    return each.sample < d_view.end &&
           (each.sample >= d_view.begin || each.status == mark::state::waiting);
}

void scout::send(const sample_view& view,
                 const link& foreseen,
                 const mark_list& marks,
                 const bit_priors& priors)
{
    d_main.pool.collect();
    d_opening.reset();
    d_place = {foreseen.id, foreseen.row};
    d_link = foreseen;
    d_fitter.priors = priors;
    d_rows = find_extent(view, foreseen, d_main);
    d_view_end = view.end;

    d_view = within_reach(view, foreseen, d_main);
    const int64_t count = d_view.end - d_view.begin;
    const int antennas = d_main.rows.sizes.antennas;
    d_samples.resize(std::max<size_t>(d_samples.size(), count * antennas));
    for (int antenna = 0; antenna < antennas; ++antenna) {
        cfloat* copy = d_samples.data() + antenna * count;
        std::copy_n(std::exchange(d_view.first[antenna], copy), count, copy);
    }
    d_marks_sent.clear();
    std::copy_if(marks.begin(), marks.end(), std::back_inserter(d_marks_sent),
                 [this](const mark& each) { return bears(each); });
    d_main.pool.post([this] { open(); });
}

void scout::open()
{
    try {
        d_marks.assign(d_marks_sent.begin(), d_marks_sent.end());
        d_opening = d_fitter.open(d_view, d_link.value(), d_marks, d_rows);
    } catch (const std::exception&) { // the caller then opens the fit itself, and meets the error
        d_opening.reset();
    }
}

std::optional<link_fitter::opening>
scout::take(const sample_view& view, link& signal, mark_list& marks)
{
    if (std::exchange(d_place, {-1, 0}) != std::pair{signal.id, signal.row} || view.ended ||
        view.end != d_view_end || within_reach(view, signal, d_main).begin != d_view.begin)
        return std::nullopt;
    std::vector<mark*> own;
    own.reserve(d_marks_sent.size());
    for (mark& each : marks)
        if (bears(each))
            own.push_back(&each);
    if (!std::equal(own.begin(), own.end(), d_marks_sent.begin(), d_marks_sent.end(),
                    [](const mark* a, const mark& b) { return is_same(*a, b); }))
        return std::nullopt;
    d_main.pool.collect();
    if (!d_opening)
        return std::nullopt;

    link& opened = d_link.value();
    signal.model = std::move(opened.model);
    signal.frames = std::move(opened.frames);
    signal.timing = opened.timing;
    signal.ambiguous = opened.ambiguous;
    d_main.rows.swap(d_work.rows);
    std::swap(d_main.prior, d_work.prior);
    if (d_framer) {
        static_cast<frame_report&>(*d_main_framer) = *d_framer;
        for (size_t i = 0; i < own.size(); ++i) {
            *own[i] = d_marks[i];
            for (framer::finding& each : d_main_framer->findings)
                each.which = each.which == &d_marks[i] ? own[i] : each.which;
        }
    }
    return std::exchange(d_opening, std::nullopt);
}

} // namespace gr::emmp::equalizer
