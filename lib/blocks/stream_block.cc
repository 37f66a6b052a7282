// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"

#include "blocks/topology.h"
#include "kernels/flush_denormals.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/emmp/interruption.h>

#include <limits>

namespace gr::emmp {
namespace {

// Input taken beyond the next step's needs, so that small hops do not mean small calls.
constexpr int64_t read_ahead = 8192;

// How far one input may run ahead of another. When both come from one source, and one passes
// a block with a long window, the source would otherwise stall on the short path for good.
// Two free-running sources fill all of it sooner or later, so it is set aside at the start.
constexpr int64_t max_skew = int64_t{1} << 19;

// A longer filter upstream only fades one signal into the next, which leaves no click.
constexpr double most_mixed = 256;

constexpr int64_t never = std::numeric_limits<int64_t>::max();

int64_t position_of(const gr::tag_t& tag) { return static_cast<int64_t>(tag.offset); }

stream_block::rates in_step()
{
    stream_block::rates same{1, {}};
    same.items.fill(1);
    return same;
}

} // namespace

stream_block::stream_block(std::optional<rates> ratio)
    : d_own_pace(ratio.has_value()), d_rates(ratio.value_or(in_step()))
{
    set_tag_propagation_policy(TPP_DONT); // it would tag on consumption, ahead of our output
    set_relative_rate(1 / d_rates.decimation);
}

/*!
 * Asks for an input buffer of twice the latency, in which a radio's samples wait during a long
 * step, and so does a path that forks there. The scheduler makes it twice as long as the decimation
 * that we claim here, just before it allocates. start() puts the true rate back.
 */
bool stream_block::check_topology(int, int)
{
    d_geometry = next_geometry();
    d_bypass_room = d_geometry.latency() > 0 ? 2 * d_geometry.latency() + read_ahead : 0;
    if (d_bypass_room > 0)
        set_relative_rate(1, static_cast<uint64_t>(d_bypass_room / 2));
    return true;
}

//! Every start begins a new stream. So does unlock(): it empties the scheduler's buffers and sets
//! their offsets to 0, and what we held would put our ports out of step with other paths.
bool stream_block::start()
{
    set_relative_rate(true_rate());
    try {
        d_replaced_readers = make_room_for_bypasses(*this);
    } catch (const std::exception& error) { // it would hang the flowgraph
        warn_once("room", std::string("no room for a path around this block: ") + error.what());
    }
    d_inputs.clear();
    for (int port = 0; port < detail()->ninputs(); ++port)
        d_inputs.emplace_back(input_signature()->sizeof_stream_item(port));
    if (d_inputs.size() > 1)
        for (item_queue& queue : d_inputs)
            if (queue.bytes(1) <= sizeof(gr_complex)) // so many vectors could fill the memory
                queue.reserve(max_skew + d_geometry.history + d_geometry.hop +
                              d_geometry.lookahead);
    d_outputs.clear();
    for (int port = 0; port < detail()->noutputs(); ++port)
        d_outputs.push_back({item_queue(output_signature()->sizeof_stream_item(port)), {}});
    d_ended = {};
    d_input_tags.clear();
    d_breaks.clear();
    d_break_detector = {};
    d_received = {};
    d_next = d_run_start = d_settled = 0;
    d_geometry_current = d_run_open = false;
    d_longest_run.reset();
    d_starved_since.reset();
    return gr::block::start();
}

bool stream_block::input_ended(int port)
{
    const auto reader = detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == 0;
}

int64_t stream_block::room(int port) const
{
    const int64_t slack = d_inputs.size() > 1 && !step_ready() ? max_skew : read_ahead;
    return std::max<int64_t>(0, d_next + d_geometry.hop + d_geometry.lookahead + slack -
                                    d_inputs[port].end());
}

bool stream_block::output_pending() const
{
    return std::any_of(d_outputs.begin(), d_outputs.end(),
                       [](const output_port& out) { return out.items.size() > 0; });
}

void stream_block::forecast(int, gr_vector_int& ninput_items_required)
{
    std::fill(ninput_items_required.begin(), ninput_items_required.end(), 0);
    if (output_pending() || step_ready() || run_is_over())
        return;
    int laggard = -1;
    for (int port = 0; port < static_cast<int>(d_inputs.size()); ++port) {
        if (d_ended[port])
            continue;
        const auto reader = detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        if (reader->items_available() > 0 ? room(port) > 0 : reader->done())
            return;
        if (laggard < 0 || d_inputs[port].end() < d_inputs[laggard].end())
            laggard = port;
    }
    // Asking an input for an item as it ends would have the scheduler stop us unflushed; but it
    // judges by what it read before this call, and that input was not done then either.
    if (laggard >= 0 && !has_stalled_a_bypass())
        ninput_items_required[laggard] = 1;
}

//! No buffer can grow while the flowgraph runs; but a setter may raise the latency, and some stock
//! blocks do not state their rate. The scheduler asks a starved block again a few times a second.
bool stream_block::has_stalled_a_bypass()
{
    const int64_t held =
        d_inputs[0].end() - std::max(d_run_open ? d_run_start : d_next, d_next - d_geometry.held);
    if (held < 2)
        return false;
    const auto now = std::chrono::steady_clock::now();
    d_starved_since = d_starved_since.value_or(now);
    if (now - *d_starved_since < std::chrono::seconds(1) || !is_a_bypass_stuck(*this))
        return false;
    warn_once("bypass", "a path around this block has no room for its latency, so the block works "
                        "on shorter stretches; raise the minimum output buffer where the path "
                        "forks, or start again if you have raised the latency");
    d_longest_run = held / 2;
    d_starved_since.reset();
    return true;
}

//! Adds a break, at which every block lets go of what it holds.
void stream_block::cut_run(int64_t longest)
{
    const auto next = std::find_if(d_breaks.begin(), d_breaks.end(),
                                   [this](const auto& each) { return each.position > d_next; });
    const int64_t begin = next == d_breaks.begin() ? d_run_start : d_next;
    const int64_t cut = std::max(d_next, begin + longest);
    if (cut <= d_inputs[0].end() && (next == d_breaks.end() || next->position > cut))
        d_breaks.insert(next, {cut, 0.0});
}

int stream_block::general_work(int noutput_items,
                               gr_vector_int& ninput_items,
                               gr_vector_const_void_star& input_items,
                               gr_vector_void_star& output_items)
{
    const flush_denormals guard;
    // A flowgraph stops by interrupting its threads. What that throws is no std::exception.
    const interruptible until_stopped([] { boost::this_thread::interruption_point(); });
    for (int port = 0; port < static_cast<int>(d_inputs.size()); ++port) {
        d_ended[port] = d_ended[port] || input_ended(port);
        take_input(port, ninput_items[port], input_items[port]);
    }
    try {
        run_steps(noutput_items);
    } catch (const boost::thread_interrupted&) {
        detail()->post_work_cleanup(); // or the buffers stay in use, and hang after unlock()
        throw;
    }

    if (d_ended[0] && d_next == d_inputs[0].end() && !d_run_open && !output_pending())
        return WORK_DONE;
    give_outputs(noutput_items, output_items);
    return WORK_CALLED_PRODUCE;
}

void stream_block::run_steps(int noutput_items)
{
    while (d_outputs[0].items.size() < noutput_items) {
        if (d_longest_run)
            cut_run(*d_longest_run);
        if (run_is_over()) {
            d_run_open = false;
            finish_run();
        }
        if (!d_geometry_current && d_inputs[0].end() > d_next)
            update_geometry();
        // A faster output is drained first, or it would pile up.
        const auto full = [&](const output_port& out) { return out.items.size() >= noutput_items; };
        if (!step_ready() || std::any_of(d_outputs.begin(), d_outputs.end(), full))
            break;
        interruptible::poll();
        run_step();
    }
}

void stream_block::update_geometry()
{
    try {
        const int64_t latency = d_geometry.latency();
        d_geometry = next_geometry();
        if (d_geometry.latency() < latency)
            d_longest_run.reset();
    } catch (const std::exception& error) { // it would hang the flowgraph
        warn_once("settings", std::string("new settings not taken up: ") + error.what());
    }
    d_geometry_current = true;
}

void stream_block::take_input(int port, int available, const void* items)
{
    const int count = static_cast<int>(std::min<int64_t>(available, room(port)));
    if (count == 0)
        return;
    d_starved_since.reset();
    if (port == 0)
        take_tags(count);
    item_queue& queue = d_inputs[port];
    std::memcpy(queue.extend(count), items, queue.bytes(count));
    d_received[port] = queue.end();
    consume(port, count);
}

void stream_block::take_tags(int count)
{
    const uint64_t first = nitems_read(0);
    get_tags_in_range(d_scratch_tags, 0, first, first + count);
    const auto resampling = [this](const gr::tag_t& tag) {
        return path_since(*this, tag.srcid).resampling;
    };
    for (auto tag = d_scratch_tags.cbegin(); tag != d_scratch_tags.cend();) {
        const auto end =
            std::upper_bound(tag, d_scratch_tags.cend(), *tag, gr::tag_t::offset_compare);
        if (auto found = d_break_detector.read(tag, end, resampling)) {
            const double smear = found->position > 0 ? path_since(*this, tag->srcid).smear : 0;
            found->mixed = static_cast<int>(std::ceil(std::min(smear, most_mixed)));
            d_breaks.push_back(*found);
        }
        tag = end;
    }
    std::move(d_scratch_tags.begin(), d_scratch_tags.end(), std::back_inserter(d_input_tags));
}

//! Where the samples stop that the next step may see, if that is known yet.
int64_t stream_block::visible_end() const
{
    for (const stream_break& next : d_breaks)
        if (next.position > d_next)
            return next.position;
    return d_ended[0] ? d_inputs[0].end() : never;
}

bool stream_block::run_is_over() const
{
    return d_run_open && ((d_ended[0] && d_next == d_inputs[0].end()) ||
                          (!d_breaks.empty() && d_breaks.front().position <= d_next));
}

bool stream_block::step_ready() const
{
    if (d_inputs[0].end() == d_next)
        return false;
    if (!d_geometry_current)
        return true; // worth a call of general_work(), which finds out
    const int reach = (d_geometry.eager ? 1 : d_geometry.hop) + d_geometry.lookahead;
    const int64_t needed = std::min(d_next + reach, visible_end());
    for (size_t port = 1; port < d_inputs.size(); ++port)
        if (!d_ended[port] && d_inputs[port].end() < needed)
            return false;
    return d_inputs[0].end() >= needed;
}

void stream_block::run_step()
{
    std::optional<double> shift;
    for (; !d_breaks.empty() && d_breaks.front().position <= d_next; d_breaks.pop_front()) {
        d_run_start = d_next;
        d_settled = std::max(d_settled, d_next + d_breaks.front().mixed);
        shift = d_next > 0 ? d_breaks.front().shift : std::nullopt;
    }
    int64_t end = std::min(
        {d_next + d_geometry.hop + d_geometry.lookahead, visible_end(), d_inputs[0].end()});
    for (size_t port = 1; port < d_inputs.size(); ++port)
        if (!d_ended[port])
            end = std::min(end, d_inputs[port].end());
    const int64_t last = end == visible_end() ? end : end - d_geometry.lookahead;
    const int size = static_cast<int>(std::min<int64_t>(d_geometry.hop, last - d_next));
    const int64_t oldest =
        std::max({d_next - d_geometry.history, d_run_start, d_inputs[0].begin()});

    d_scratch_tags.clear();
    for (size_t i = 0; i < d_input_tags.size() && position_of(d_input_tags[i]) < end; ++i)
        d_scratch_tags.push_back(d_input_tags[i]);
    for (; !d_input_tags.empty() && position_of(d_input_tags.front()) < d_next + size;
         d_input_tags.pop_front()) {
        if (!d_own_pace)
            forward_tag(position_of(d_input_tags.front()), d_input_tags.front());
    }

    step s{d_next,
           size,
           static_cast<int>(d_next - oldest),
           static_cast<int>(end - d_next - size),
           d_next == d_run_start,
           shift,
           {},
           d_scratch_tags,
           {},
           {},
           d_settled};
    for (size_t port = 0; port < d_inputs.size(); ++port) {
        item_queue& queue = d_inputs[port];
        if (const int64_t missing = end - queue.end(); missing > 0)
            std::memset(queue.extend(missing), 0, queue.bytes(missing));
        s.inputs[port] = queue.at(d_next);
        s.present[port] = static_cast<int>(std::clamp(d_received[port], d_next, end) - d_next);
    }
    if (!d_own_pace)
        s.outputs = extend_outputs(size);

    try {
        process(s);
    } catch (const std::exception& error) { // it would hang the flowgraph
        warn_once("exception", std::string("output set to zero after an error: ") + error.what());
        for (size_t port = 0; port < d_outputs.size() && !d_own_pace; ++port)
            std::memset(s.outputs[port], 0, d_outputs[port].items.bytes(size));
    }

    d_next += size;
    d_run_open = true;
    d_geometry_current = false;
    for (item_queue& queue : d_inputs)
        queue.drop_before(d_next - d_geometry.history);
}

std::array<void*, stream_block::max_outputs> stream_block::extend_outputs(int count)
{
    std::array<void*, max_outputs> places{};
    for (size_t port = 0; port < d_outputs.size(); ++port)
        places[port] = d_outputs[port].items.extend(int64_t{count} * d_rates.items[port]);
    return places;
}

void stream_block::emit_tag(int64_t position, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    gr::tag_t tag;
    tag.key = key;
    tag.value = value;
    tag.srcid = alias_pmt();
    queue_tag(0, position, tag);
}

void stream_block::forward_tag(int64_t position, const gr::tag_t& tag)
{
    for (size_t port = 0; port < d_outputs.size(); ++port)
        queue_tag(port, position, tag);
}

void stream_block::queue_tag(size_t port, int64_t position, gr::tag_t tag)
{
    output_port& out = d_outputs[port];
    tag.offset = position * d_rates.items[port];
    out.tags.insert(
        std::upper_bound(out.tags.begin(), out.tags.end(), tag, gr::tag_t::offset_compare),
        std::move(tag));
}

//! The outputs keep in step with each other, or a block that joins them would stall.
void stream_block::give_outputs(int space, gr_vector_void_star& items)
{
    const int ports = static_cast<int>(d_outputs.size());
    int64_t groups_held = 0;
    for (int port = 0; port < ports; ++port)
        groups_held =
            std::max(groups_held, (d_outputs[port].items.size() - space) / d_rates.items[port]);
    for (int port = 0; port < ports; ++port) {
        const int64_t due = d_outputs[port].items.size() - groups_held * d_rates.items[port];
        produce(port, give_output(port, std::clamp<int64_t>(due, 0, space), items[port]));
    }
}

int stream_block::give_output(int port, int64_t space, void* items)
{
    output_port& out = d_outputs[port];
    const int count = static_cast<int>(std::min(space, out.items.size()));
    const int64_t first = out.items.begin();
    if (count > 0)
        std::memcpy(items, out.items.at(first), out.items.bytes(count));
    for (; !out.tags.empty() && position_of(out.tags.front()) < first + count; out.tags.pop_front())
        add_item_tag(port, out.tags.front());
    out.items.drop_before(first + count);
    return count;
}

void stream_block::warn_once(const std::string& kind, const std::string& text)
{
    if (d_warned.insert(kind).second)
        d_logger->warn("{:s}", text);
}

} // namespace gr::emmp
