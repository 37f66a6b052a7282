// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/receiver.h"

#include "engine/checks.h"
#include "equalizer/stream/doubts.h"

namespace gr::emmp::equalizer {
namespace {

// A link this long knows its clock better than the nominal rate does.
constexpr int64_t settled_rows = 1024;

// Data do not match a frame by so many nats, even if they are like it on purpose.
constexpr double sure_odds = 2 * decisive_nats;

constexpr int rows_between_looks = 256;

} // namespace

receiver::receiver(const settings& given, bool with_llrs, bool with_undecided)
    : d_sizes(given), d_work(d_sizes, given.threads), d_output(d_sizes, with_llrs, with_undecided),
      d_period(d_sizes), d_searcher(d_sizes, d_period),
      d_follower(d_work, d_output, d_searcher, d_period), d_diagnosis(d_sizes)
{
    if (given.find_frames)
        d_frame_search.emplace(d_sizes, d_work.front, d_work.noise);
    if (d_sizes.scattered && !d_sizes.shape.differential)
        d_pilot_search.emplace(d_sizes, d_output, d_period);
    restart(0, {});
}

void receiver::restart(double time, position first, std::optional<double> shift)
{
    if (d_link)
        end_link();
    d_output.restart(first, time);
    d_searcher.restart(time, shift);
    d_seen = d_not_before = static_cast<int64_t>(std::floor(time));
    d_oldest = INT64_MIN;
    if (d_frame_search)
        d_frame_search->restart(d_seen - std::llround(d_sizes.reach * d_sizes.sps));
    if (!shift)
        d_period.clear();
    d_output.rotation.clear();
    d_successor.reset();
    d_marks.clear();
    d_tags.clear();
    d_burst_dues.clear();
    d_bursts.clear();
}

void receiver::add_tag(int64_t sample, int64_t id, bool is_mark)
{
    if (!is_mark || d_sizes.frame.empty()) {
        d_tags.push_back({sample, id});
        return;
    }
    add_mark(d_marks, {sample, id});
    expect_burst(sample);
}

//! A burst of known length that begins at this sample is due as soon as it is in.
void receiver::expect_burst(int64_t sample)
{
    if (d_sizes.given.frame_length == 0)
        return;
    // First the burst as its tag has it; then, if that is not enough, its echoes too.
    const double end = static_cast<double>(sample) + d_sizes.given.frame_length * d_sizes.given.sps;
    const double echoes =
        (d_sizes.reach + d_sizes.memory + front_end::guard_rows(d_sizes)) * d_sizes.sps;
    for (const double time :
         {end,
          end + echoes + layout::widest_clock * d_sizes.given.frame_length * d_sizes.given.sps}) {
        const auto due = static_cast<int64_t>(std::ceil(time));
        d_burst_dues.insert(std::upper_bound(d_burst_dues.begin(), d_burst_dues.end(), due), due);
    }
}

int64_t receiver::hop_due() const
{
    const double end = d_output.time_of(d_output.hop_start + d_sizes.hop);
    return std::max(d_not_before,
                    static_cast<int64_t>(std::ceil(end + d_sizes.lookahead * d_sizes.sps)));
}

void receiver::find_frames(const sample_view& view)
{
    d_found.clear();
    d_frame_search->run(view, d_found);
    const auto earliest = static_cast<int64_t>(std::ceil(next_time() - 0.5));
    for (const auto [sample, nats] : d_found) {
        // An onset and a peak, or two onsets, may be of one frame.
        const auto is_same = [&, sample = sample, nats = nats](const mark& each) {
            return each.id < 0 && (each.at_onset || !nats) && !each.tried &&
                   std::abs(static_cast<double>(each.sample - sample)) <=
                       d_sizes.reach * d_sizes.sps;
        };
        const auto same = std::find_if(d_marks.begin(), d_marks.end(), is_same);
        mark& found =
            same != d_marks.end() ? *same : add_mark(d_marks, {std::max(sample, earliest)});
        found.at_onset = found.at_onset || !nats;
        found.nats = nats ? nats : found.nats;
        expect_burst(found.sample);
    }
}

int64_t receiver::next_due() const
{
    return d_burst_dues.empty() ? hop_due() : std::min(d_burst_dues.front(), hop_due());
}

//! Bursts of known length do not wait for their hop, so nor does the search for them.
void receiver::look_for_bursts(const sample_view& view)
{
    if (!d_frame_search || d_sizes.given.frame_length == 0)
        return;
    const int64_t step = std::llround(rows_between_looks * d_sizes.sps);
    while (d_seen + step <= std::min(next_due(), view.end)) {
        d_seen += step;
        find_frames(view.part(std::min(std::max(d_oldest, view.begin), d_seen), d_seen));
    }
}

//! Where a steady period has a frame due, it is looked for even if the search saw nothing.
void receiver::mark_due_frames(const sample_view& view)
{
    const double slack = d_sizes.reach * d_sizes.sps;
    const double first = d_output.time_of(d_output.end()) + slack;
    for (auto due = d_period.next_due(first); due && *due < static_cast<double>(view.end);
         due = d_period.next_due(*due + slack)) {
        const auto is_near = [&](const mark& each) {
            return std::abs(static_cast<double>(each.sample) - *due) <= slack;
        };
        if (std::none_of(d_marks.begin(), d_marks.end(), is_near))
            add_mark(d_marks, {std::llround(*due)}).predicted = true;
    }
}

void receiver::follow(new_link found, const sample_view& view)
{
    link& started = found.signal;
    const double period = started.model.period(d_sizes) * d_sizes.shape.rows_per_symbol;
    const double time = started.output_time(d_sizes, 0), now = d_output.time_of(d_output.end());
    const double step = d_output.time_of(d_output.end() + 1) - now;
    const int64_t ahead = std::llround((time - now) / (time > now ? step : period));
    d_output.pass_through(view, d_output.end() + ahead);
    // A frame that comes a little early is kept whole; the output makes up for it in the next gap.
    const bool keeps_all =
        ahead >= 0 || (started.begins_with_frame() && ahead >= -2 * int64_t{d_sizes.reach});
    started.first = d_output.end() + (keeps_all ? 0 : ahead);
    started.lag += (d_output.time_of(d_output.end()) +
                    (keeps_all ? 0 : static_cast<double>(ahead) * period) - time) /
                   d_sizes.sps;
    started.id = d_links++;

    // A link that takes over at once from a lost one is of the same burst.
    const bool goes_on = d_was_lost && ahead <= d_sizes.reach && !started.begins_with_frame();
    if (goes_on && !d_bursts.empty() && d_output.end() - d_bursts.back().end <= d_sizes.reach)
        d_bursts.pop_back();
    else
        d_burst_first = started.first;
    rotation_chain& rotation = d_output.rotation;
    if (goes_on)
        rotation.add_slip(d_output.end(), found.slip_chance);
    else
        rotation.add_break(d_output.end(), found.slip_chance);
    // This link's frame tells whether the last link had kept its rotation.
    if (d_was_lost && started.anchored > 0 && found.slip_chance < 0.5)
        add_hidden_slips(d_unchecked, rotation);
    rotation.add_turn(d_output.end(), found.turn);
    started.doubt = rotation.after_slip(started.doubt, found.slip_chance);
    // What comes before a link's first frame may leave before that frame is reached.
    if (started.anchored > 0) {
        const double log_odds = started.frames[0].log_odds;
        rotation.add_guess(d_output.end(), log_odds);
        started.doubt = rotation_chain::after_frame(started.doubt, log_odds);
    }
    // What another link has not borne out may be this one's frame.
    for (mark& each : d_marks)
        if (each.status == mark::state::stray &&
            static_cast<double>(each.sample) > time - d_sizes.reach * d_sizes.sps)
            each.status = mark::state::waiting;
    d_link = std::move(started);
    d_effort_before = d_work.effort();
}

void receiver::end_link()
{
    if (d_link->confirmed > 0 && d_link->row > 0 && (d_link->has_training || d_sizes.frame.empty()))
        d_bursts.push_back({d_burst_first, d_output.end()});
    d_diagnosis.has_locked = d_diagnosis.has_locked || d_link->has_locked;
    d_was_lost = d_link->stage != link::state::ended;
    d_unchecked = d_link->stretch(d_sizes, d_link->anchored, d_link->row);
    d_unchecked.outlier = d_unchecked.outlier.value_or(d_unchecked.end); // what it was lost at
    d_output.coast(d_link->row >= settled_rows);
    d_searcher.remember(std::move(*d_link), d_output.time_of(d_output.end()),
                        d_work.effort() - d_effort_before);
    d_link.reset();
}

void receiver::follow_frame(new_link found, const sample_view& view)
{
    const int64_t sample = d_successor.value().sample, row = found.signal.frames[0].start;
    d_period.note(found.signal.output_time(d_sizes, static_cast<double>(row)));
    d_successor.reset();
    follow(std::move(found), view);
    ++d_diagnosis.frames;
    const position start = d_link.value().position_of(d_sizes, row);
    d_follower.priors().first = d_follower.priors().first.value_or(start);
    for (mark& each : d_marks) {
        if (each.sample == sample) {
            each.status = mark::state::placed;
            each.start = start;
        }
    }
}

//! Returns whether a link has begun. If not, and a whole hop is due, the samples pass as they are.
bool receiver::search(const sample_view& view, position until, bool whole_hop)
{
    const double now = d_output.time_of(d_output.end());
    for (auto next = d_marks.begin(); !d_successor && next != d_marks.end(); ++next) {
        const bool is_inside = d_sizes.given.frame_length > 0 && next->id < 0;
        const bool passed = (next->status == mark::state::stray || is_inside) &&
                            static_cast<double>(next->sample) < now - d_sizes.reach * d_sizes.sps;
        if (next->status == mark::state::placed || next->tried || passed)
            continue;
        if (!d_searcher.can_try(view, *next))
            break;
        d_successor = d_searcher.try_mark(view, d_marks, *next, 0);
        if (d_successor && d_searcher.is_outdone(view, d_marks, *d_successor))
            d_successor.reset();
        ++d_diagnosis.marks;
    }

    // A frame that is near is followed back first, since its rotation and its delay are sure.
    // One that the search alone has found, and that fits poorly, may lie in the data of a signal.
    const bool is_sure = d_successor && (d_successor->tagged || d_successor->is_clean ||
                                         d_successor->log_odds > sure_odds);
    const double frame_time = is_sure ? static_cast<double>(d_successor->sample) : HUGE_VAL;
    const bool frame_first =
        frame_time - now < d_sizes.lookahead * d_sizes.sps || (d_successor && !whole_hop);
    std::optional<new_link> framed;
    searcher::stretch before{now, d_output.time_of(until), frame_time};
    if (d_successor && !is_sure)
        before.until = std::min(before.until, static_cast<double>(d_successor->sample) +
                                                  d_sizes.frame.learning.end * d_sizes.sps);
    if (frame_first) {
        framed = d_searcher.from_frame(view, *d_successor, now);
        before.until = before.limit = framed->signal.model.time;
    }
    // A run of samples may be seen to begin a block after its signal does.
    if (!d_successor)
        before.until += steady_run::block_rows * d_sizes.sps;
    std::optional<new_link> found = whole_hop ? d_searcher.untagged(view, before) : std::nullopt;
    if (found && (!d_successor || found->signal.model.time < before.until)) {
        // The frame may be this link's own.
        for (mark& each : d_marks)
            each.tried = each.tried && !(d_successor && each.sample == d_successor->sample);
        d_successor.reset();
        follow(std::move(*found), view);
        return true;
    }
    if (d_successor) {
        follow_frame(framed ? std::move(*framed) : d_searcher.from_frame(view, *d_successor, now),
                     view);
        return true;
    }
    if (whole_hop)
        d_output.pass_through(view, until);
    return false;
}

void receiver::work(const sample_view& view, position until, bool whole_hop)
{
    // A link must not run ahead of the search for its frames.
    sample_view searched = view;
    if (d_frame_search) {
        find_frames(view);
        if (!view.ended)
            searched.end =
                std::clamp<int64_t>(std::llround(d_frame_search->searched()), view.begin, view.end);
    }
    const auto last = static_cast<double>(view.end - 1);
    for (;;) {
        const position end =
            view.ended ? std::min(until, d_output.position_of(last - 0.0001) + 1) : until;
        const bool wanted = !whole_hop || d_output.end() < end;
        if (d_frame_search)
            mark_due_frames(searched);
        if (!d_link) {
            if (!wanted || !search(view, end, whole_hop))
                return;
            continue;
        }
        // A link is followed past a hop, so that a slip which the next frame shows is known before
        // the hop leaves.
        constexpr int worthwhile_rows = link_fitter::worthwhile_rows;
        if (!wanted &&
            (d_sizes.lookahead < worthwhile_rows || d_output.end() - end > d_sizes.lookahead))
            return;
        const auto outcome = d_follower.advance(d_link->end ? view : searched, *d_link, d_marks,
                                                d_successor, wanted ? 0 : worthwhile_rows);
        if (d_pilot_search)
            d_pilot_search->run(*d_link, d_marks);
        if (outcome == follower::outcome::ended ||
            (outcome == follower::outcome::starved && view.ended && wanted))
            end_link();
        else if (outcome == follower::outcome::starved)
            return;
    }
}

void receiver::deliver(const sample_view& view, position end, bool last, listener& to)
{
    delivery& out = d_delivery;
    out.first = d_output.begin();
    out.count = static_cast<int>(end - out.first);
    out.values = d_output.at(out.first);
    out.estimates.clear();
    out.tags.clear();
    out.frames.clear();
    out.bursts.clear();
    if (out.count > 0) {
        d_output.settle_rotation(end);
        const auto is_placed = [](const mark& each) { return each.status == mark::state::placed; };
        d_has_frames = d_has_frames || std::any_of(d_marks.begin(), d_marks.end(), is_placed);
        describe_hop(d_sizes, view, d_output, end, out.estimates);
        // A signal in which the training has never been found is not the one that was asked for.
        for (auto& [at, found] : out.estimates)
            if (!d_sizes.frame.empty() && !d_has_frames && found.status != em_status::bad_samples &&
                found.status != em_status::no_signal)
                found.status = em_status::unlocked;
        const bool is_all_in_vain = view.ended && end == d_output.end() &&
                                    d_links == d_diagnosis.frames && d_bursts.empty();
        const int64_t first = std::clamp<int64_t>(std::llround(next_time()), view.begin, view.end);
        d_diagnosis.study(
            {view.at(0, first), static_cast<int>(view.end - first), out.values, out.count,
             out.estimates.front().second, is_all_in_vain},
            [&to](const std::string& kind, const std::string& text) { to.warn(kind, text); });
    }

    const auto leaves = [&](const mark& each) {
        const bool placed = each.status == mark::state::placed;
        const position at =
            placed ? each.start : d_output.position_of(static_cast<double>(each.sample));
        if (at >= end && !last)
            return false;
        const position shown = std::max(out.first, std::min(at, end + -1));
        if (each.id >= 0)
            out.tags.push_back({each.id, shown});
        if (placed && at < end && (out.frames.empty() || out.frames.back() != shown))
            out.frames.push_back(shown);
        return true;
    };
    while (!d_tags.empty() && leaves(d_tags.front()))
        d_tags.pop_front();
    d_marks.erase(std::remove_if(d_marks.begin(), d_marks.end(), leaves), d_marks.end());
    for (; !d_bursts.empty() && d_bursts.front().end <= end; d_bursts.pop_front())
        out.bursts.push_back(d_bursts.front());
    to.deliver(out);
    d_output.drop_before(end);
    d_output.hop_start = end;
}

void receiver::run(const sample_view& view, listener& to)
{
    for (;;) {
        look_for_bursts(view);
        const bool burst =
            !d_burst_dues.empty() && d_burst_dues.front() <= std::min(hop_due(), view.end);
        const int64_t due = burst ? d_burst_dues.front() : hop_due();
        if (due > view.end && !view.ended)
            return;
        const int64_t begin = std::clamp(d_oldest, view.begin, view.end);
        d_seen = std::clamp(due, std::max(d_seen, begin), view.end);
        sample_view seen = view.part(begin, d_seen);
        seen.ended = due > view.end;
        if (burst)
            d_burst_dues.pop_front();

        const position hop_end = d_output.hop_start + d_sizes.hop;
        const bool empty = seen.ended && next_time() >= static_cast<double>(view.end) - 0.5;
        if (!empty)
            work(seen, hop_end, !burst);
        const position total =
            !seen.ended ? position{INT64_MAX}
            : empty     ? d_output.begin()
                        : d_output.position_of(static_cast<double>(view.end - 1) - 0.0001) + 1;
        // A burst of known length leaves at once.
        while (d_sizes.given.frame_length > 0 && !d_bursts.empty() && d_bursts.front().end < total)
            deliver(seen, std::min(d_bursts.front().end, d_output.hop_start + d_sizes.hop), false,
                    to);
        const position end = std::min(hop_end, total);
        if (!burst && d_output.hop_start + d_sizes.hop == hop_end) {
            if (d_output.end() >= end) {
                deliver(seen, end, end == total, to);
                if (end == total)
                    return;
            } else {
                d_not_before = d_seen + static_cast<int64_t>(d_sizes.margin * d_sizes.sps);
            }
        }
        double oldest =
            d_link ? std::min(next_time(), d_link->model.time) : d_searcher.oldest(next_time());
        d_oldest = std::max(d_oldest, static_cast<int64_t>(oldest - samples_behind(d_work.rows)));
    }
}

} // namespace gr::emmp::equalizer
