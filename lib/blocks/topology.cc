// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/topology.h"

#include "blocks/stream_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_double_mapped.h>
#include <gnuradio/buffer_reader.h>

#include <map>
#include <mutex>

namespace gr::emmp {
namespace {

//! For each of some blocks, the items at one place of the flowgraph for each item that it writes.
using ratios = std::map<gr::block*, double>;

struct bypass {
    buffer_sptr last; //!< the buffer before the join
    double items;     //!< that it must hold
};

double rate_of(const gr::block& block)
{
    const auto* ours = dynamic_cast<const stream_block*>(&block);
    return ours ? ours->true_rate() : block.relative_rate();
}

//! unlock() leaves an input that is no longer connected without a reader.
std::vector<buffer_sptr> inputs_of(const gr::block& block)
{
    std::vector<buffer_sptr> buffers;
    for (int port = 0; port < block.detail()->ninputs(); ++port)
        if (const buffer_reader_sptr reader = block.detail()->input(port))
            buffers.push_back(reader->buffer());
    return buffers;
}

void add_upstream(gr::buffer& buffer, double ratio, ratios& found)
{
    gr::block& writer = *buffer.link();
    if (found.emplace(&writer, ratio).second)
        for (const buffer_sptr& input : inputs_of(writer))
            add_upstream(*input, ratio * rate_of(writer), found);
}

void add_downstream(gr::block& block, std::set<gr::block*>& found)
{
    if (!found.insert(&block).second)
        return;
    for (int port = 0; port < block.detail()->noutputs(); ++port) {
        const buffer_sptr buffer = block.detail()->output(port);
        for (size_t index = 0; index < buffer->nreaders(); ++index)
            add_downstream(*buffer->reader(index)->link(), found);
    }
}

bool has_work_for_a_reader(const gr::block* writer)
{
    for (int port = 0; port < writer->detail()->noutputs(); ++port) {
        const buffer_sptr buffer = writer->detail()->output(port);
        const gr::thread::scoped_lock lock(*buffer->mutex());
        for (size_t index = 0; index < buffer->nreaders(); ++index) {
            const gr::block& block = *buffer->reader(index)->link();
            const double least = block.history() - 1 + block.output_multiple() / rate_of(block);
            if (buffer->reader(index)->items_available() >= least)
                return true;
        }
    }
    return false;
}

double room_for(const gr::block& block)
{
    const auto* ours = dynamic_cast<const stream_block*>(&block);
    return ours ? static_cast<double>(ours->bypass_room()) : 0;
}

std::vector<bypass> bypasses_of(gr::block& block)
{
    ratios upstream;
    for (const buffer_sptr& input : inputs_of(block))
        add_upstream(*input, 1, upstream);
    std::set<gr::block*> downstream;
    add_downstream(block, downstream);

    std::vector<bypass> found;
    for (gr::block* join : downstream) {
        for (const buffer_sptr& input : inputs_of(*join)) {
            if (join == &block || downstream.count(input->link().get()) > 0)
                continue;
            ratios beside;
            add_upstream(*input, 1, beside);
            double ratio = 0, samples = room_for(block);
            for (const auto& [other, samples_each] : upstream) {
                if (const auto fork = beside.find(other); fork != beside.end())
                    ratio = std::max(ratio, fork->second / samples_each);
                else // it is bypassed too
                    samples += room_for(*other) * rate_of(*other) * samples_each;
            }
            if (ratio > 0)
                found.push_back({input, ratio * samples});
        }
    }
    return found;
}

void lengthen(const buffer_sptr& old, int items, std::vector<buffer_reader_sptr>& replaced)
{
    const block_sptr writer = old->link();
    const buffer_sptr longer = buffer_double_mapped::make_buffer(
        items, old->get_sizeof_item(), old->get_downstream_lcm_nitems(),
        old->get_max_reader_output_multiple(), writer, writer);
    longer->set_transfer_type(transfer_type::HOST_TO_HOST);
    for (int port = 0; port < writer->detail()->noutputs(); ++port)
        if (writer->detail()->output(port) == old)
            writer->detail()->set_output(port, longer);
    for (size_t index = 0; index < old->nreaders(); ++index) {
        const block_sptr block = old->reader(index)->link();
        for (int port = 0; port < block->detail()->ninputs(); ++port) {
            if (block->detail()->input(port).get() != old->reader(index))
                continue;
            replaced.push_back(block->detail()->input(port));
            block->detail()->set_input(
                port, buffer_add_reader(longer, static_cast<int>(block->history()) - 1, block,
                                        static_cast<int>(replaced.back()->sample_delay())));
        }
    }
}

} // namespace

tag_path path_since(const gr::block& block, const pmt::pmt_t& srcid)
{
    tag_path path;
    for (std::vector<buffer_sptr> inputs = inputs_of(block); !inputs.empty();) {
        const block_sptr writer = inputs[0]->link();
        inputs = inputs_of(*writer);
        if (inputs.empty() || srcid == writer->alias_pmt())
            break;
        const double rate = rate_of(*writer), rounding = rate == 1 ? 0 : 0.5;
        const double memory = std::max(0., writer->history() - 1. - writer->sample_delay(0));
        path.smear += (memory * rate + rounding) * path.resampling;
        path.resampling *= rate;
    }
    return path;
}

std::vector<buffer_reader_sptr> make_room_for_bypasses(gr::block& block)
{
    constexpr double most_bytes = 1 << 29; // the scheduler maps it twice, and counts in an int
    static std::mutex mutex;               // each block starts in its own thread
    const std::lock_guard lock(mutex);
    std::map<buffer_sptr, double> needs;
    for (const bypass& path : bypasses_of(block))
        needs[path.last] = std::max(needs[path.last], path.items);
    std::vector<buffer_reader_sptr> replaced;
    for (const auto& [buffer, need] : needs) {
        const double items =
            std::min(need, most_bytes / static_cast<double>(buffer->get_sizeof_item()));
        if (items > buffer->bufsize() &&
            buffer->get_mapping_type() == buffer_mapping_type::double_mapped)
            lengthen(buffer, static_cast<int>(std::ceil(items)), replaced);
    }
    return replaced;
}

bool is_a_bypass_stuck(gr::block& block)
{
    std::set<gr::block*> downstream;
    add_downstream(block, downstream);
    if (std::any_of(downstream.begin(), downstream.end(), has_work_for_a_reader))
        return false;
    const std::vector<bypass> paths = bypasses_of(block);
    return std::any_of(paths.begin(), paths.end(), [](const bypass& path) {
        const gr::block& writer = *path.last->link();
        const gr::thread::scoped_lock lock(*path.last->mutex());
        return path.last->space_available() <
               std::max(writer.output_multiple(), writer.min_noutput_items());
    });
}

} // namespace gr::emmp
