// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/scout.h"

#include <tuple>

namespace gr::emmp::equalizer {
namespace {

//! Whether an opening that reads these samples may read the mark.
bool bears_on(const sample_view& near, const mark& each)
{
    return each.sample < near.end &&
           (each.sample >= near.begin || each.status == mark::state::waiting);
}

bool is_same(const mark* a, const mark& b)
{
    const auto fields = [](const mark& m) {
        return std::tie(m.sample, m.id, m.status, m.tried, m.start);
    };
    return fields(*a) == fields(b);
}

} // namespace

scout::errand::errand(const layout& sizes) : rows(sizes, layout::longest_segment), prior(sizes) {}

scout::scout(workspace& work, framer* frames)
    : d_main(work), d_main_framer(frames), d_work(work.rows.sizes, 1),
      d_fitter(d_work, frames ? &d_framer.emplace(work.rows.sizes, d_work) : nullptr)
{
    for (int i = 0; i < outlook::hops; ++i)
        d_errands.emplace_back(work.rows.sizes);
}

scout::~scout()
{
    recall();
    for (const errand& each : d_errands)
        d_main.pool.collect(each.ticket);
}

void scout::recall()
{
    for (errand& each : d_errands)
        each.wanted = false;
    d_sent = 0;
}

void scout::copy_samples(const sample_view& view, int64_t end, errand& to) const
{
    const int antennas = d_main.rows.sizes.antennas;
    const int64_t count = end - view.begin;
    to.samples.resize(std::max<size_t>(to.samples.size(), count * antennas));
    to.ahead.samples = {{}, view.begin, end};
    for (int antenna = 0; antenna < antennas; ++antenna) {
        cfloat* copy = to.samples.data() + antenna * count;
        std::copy_n(view.first[antenna], count, copy);
        to.ahead.samples.first[antenna] = copy;
    }
}

void scout::send(const link& foreseen,
                 const outlook& ahead,
                 const mark_list& marks,
                 const bit_priors& priors)
{
    const layout& sizes = d_main.rows.sizes;
    const sample_view all = ahead.samples.part(ahead.samples.begin, ahead.ends.back());
    const sample_view near = within_reach(all, foreseen, d_main);
    const int in_view = find_extent(all, foreseen, d_main).most;
    const int usual = std::min(sizes.hop * sizes.shape.rows_per_symbol, layout::longest_segment);
    for (; d_sent < outlook::hops && in_view >= d_sent * usual + link_fitter::worthwhile_rows;
         ++d_sent) {
        errand& job = d_errands[(d_next + d_sent) % outlook::hops];
        d_main.pool.collect(job.ticket);
        const auto further =
            static_cast<int64_t>(d_sent * d_main.rows.capacity * foreseen.model.period(sizes));
        copy_samples(near, std::min(all.end, near.end + further), job);
        job.ahead.ends = ahead.ends;
        job.priors = priors;
        job.from.signal = d_sent == 0 ? std::optional(foreseen) : std::nullopt;
        job.from.view_end = ahead.ends.front();
        job.from.marks.clear();
        std::copy_if(marks.begin(), marks.end(), std::back_inserter(job.from.marks),
                     [&](const mark& each) { return bears_on(job.ahead.samples, each); });
        job.wanted = true;
        job.ticket = d_main.pool.post([this, &job] {
            try {
                run(job);
            } catch (const std::exception&) {
                // The caller opens the fit itself, and meets the error.
                job.opening.reset();
                d_trail.signal.reset();
            }
        });
    }
}

//! Completes `job.from`, and sets `job.near`. Returns whether there is a segment to open.
bool scout::find_start(errand& job)
{
    trail& from = job.from;
    std::optional<link> last = std::exchange(d_trail.signal, std::nullopt);
    if (!from.signal) {
        from.signal = std::move(last);
        from.view_end = d_trail.view_end;
        for (mark& each : from.marks)
            for (const mark& later : d_trail.marks)
                each = later.sample == each.sample && later.id == each.id ? later : each;
    }
    if (!from.signal || !job.wanted)
        return false;
    sample_view view = job.ahead.samples;
    for (const int64_t end : job.ahead.ends) {
        view.end = end;
        if (end < from.view_end ||
            find_extent(view, *from.signal, d_work).most < link_fitter::worthwhile_rows)
            continue;
        from.view_end = end;
        // First without pointers, which might lie beyond the copy.
        if (within_reach({{}, view.begin, end}, *from.signal, d_work).end > job.ahead.samples.end)
            return false;
        job.near = within_reach(view, *from.signal, d_work);
        const auto idle = [&](const mark& each) { return !bears_on(job.near, each); };
        from.marks.erase(std::remove_if(from.marks.begin(), from.marks.end(), idle),
                         from.marks.end());
        return true;
    }
    return false;
}

void scout::run(errand& job)
{
    job.opening.reset();
    if (!find_start(job))
        return;
    link& signal = job.from.signal.value();
    job.marks.assign(job.from.marks.begin(), job.from.marks.end());
    d_fitter.priors = job.priors;
    const extent rows = find_extent({{}, job.near.begin, job.from.view_end}, signal, d_work);
    const link_fitter::opening& begun =
        job.opening.emplace(d_fitter.open(job.near, signal, job.marks, rows));

    d_trail.signal = begun.foreseen;
    d_trail.marks.assign(job.marks.begin(), job.marks.end());
    d_trail.view_end = job.from.view_end;
    job.rows.swap_start(d_work.rows);
    std::swap(job.prior, d_work.prior);
    if (d_framer)
        job.frames = *d_framer;
}

std::optional<link_fitter::opening>
scout::take(const sample_view& view, link& signal, mark_list& marks)
{
    if (d_sent == 0)
        return std::nullopt;
    errand& job = d_errands[d_next];
    d_main.pool.collect(job.ticket);
    const sample_view near = within_reach(view, signal, d_main);
    std::vector<mark*> own;
    for (mark& each : marks)
        if (bears_on(near, each))
            own.push_back(&each);
    if (!job.opening || !job.from.signal || view.ended || view.end != job.from.view_end ||
        near.begin != job.near.begin ||
        !std::equal(own.begin(), own.end(), job.from.marks.begin(), job.from.marks.end(), is_same))
        return std::nullopt;

    link& opened = *job.from.signal;
    signal.model = std::move(opened.model);
    signal.frames = std::move(opened.frames);
    signal.timing = opened.timing;
    signal.ambiguous = opened.ambiguous;
    d_main.rows.swap_start(job.rows);
    std::swap(d_main.prior, job.prior);
    for (size_t i = 0; i < own.size(); ++i) {
        *own[i] = job.marks[i];
        for (frame_report::finding& each : job.frames.findings)
            each.which = each.which == &job.marks[i] ? own[i] : each.which;
    }
    if (d_main_framer)
        static_cast<frame_report&>(*d_main_framer) = job.frames;
    d_next = (d_next + 1) % outlook::hops;
    --d_sent;
    ++taken;
    return std::exchange(job.opening, std::nullopt);
}

} // namespace gr::emmp::equalizer
