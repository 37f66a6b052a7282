// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/frame_publisher.h"

#include "blocks/estimate_record.h"

namespace gr::emmp {
namespace {

pmt::pmt_t frame_dict(int64_t start, const estimate<gr_complex>& found)
{
    const equalizer_estimate record = record_of(start, found);
    pmt::pmt_t dict = pmt::make_dict();
    const auto put = [&](const std::string& key, const pmt::pmt_t& value) {
        dict = pmt::dict_add(dict, pmt::intern(key), value);
    };
    put("offset", pmt::from_uint64(start));
    put("em_status", pmt::intern(record.em_status));
    put("em_iterations", pmt::from_long(record.em_iterations));
    for (const auto& [key, value] : record.values)
        put(key, pmt::from_double(value));
    if (!record.chan_taps.empty())
        put("chan_taps", pmt::init_c32vector(record.chan_taps.size(), record.chan_taps));
    if (!record.ar_coeffs.empty())
        put("ar_coeffs", pmt::init_c32vector(record.ar_coeffs.size(), record.ar_coeffs));
    return dict;
}

} // namespace

frame_publisher::frame_publisher(stream_block& block, const equalizer::settings& given)
    : d_block(block), d_training(given.training), d_bits(given.bits()),
      d_header_bits(
          given.header_length > 0 ? static_cast<int>(std::log2(given.header_points.size())) : 0),
      d_length(given.frame_length)
{
    const auto size = static_cast<int64_t>(d_training.size());
    if (d_length == 0 && size > 0 && d_training.back() == gr_complex{})
        d_length = size;
    for (int64_t k = 0; k < size; ++k)
        d_header_begin = d_training[k] == gr_complex{} ? d_header_begin : k + 1;
    d_header_end = d_header_begin + given.header_length;
}

void frame_publisher::add_start(int64_t position, bool is_packet)
{
    const bool is_heard = !pmt::is_null(d_block.message_subscribers(port()));
    if (is_heard && (d_length > 0 || (is_packet && d_frames.empty())))
        d_frames.push_back({position, 0, {}, pmt::PMT_NIL});
}

void frame_publisher::add_estimate(int64_t position, const estimate<gr_complex>& found)
{
    d_estimates.emplace_back(position, found);
}

void frame_publisher::take(frame& to, const float* llrs) const
{
    const int64_t k = to.taken++;
    if (k < static_cast<int64_t>(d_training.size()) && d_training[k] != gr_complex{})
        return;
    for (int bit = 0; bit < (k >= d_header_begin && k < d_header_end ? d_header_bits : d_bits);
         ++bit)
        to.llrs.push_back(llrs ? llrs[bit] : 0);
}

void frame_publisher::add_llrs(int64_t position, const float* llrs, int64_t symbols)
{
    for (frame& each : d_frames) {
        // The estimate is the one in force at the frame's middle, or at its start.
        for (const auto& [at, found] : d_estimates)
            if (at <= each.start + d_length / 2 && (at >= position || each.taken == 0))
                each.meta = frame_dict(each.start, found);
        while (each.start + each.taken < position + symbols &&
               (d_length == 0 || each.taken < d_length)) {
            const int64_t index = each.start + each.taken - position;
            take(each, index < 0 ? nullptr : llrs + index * d_bits);
        }
    }
    for (; !d_frames.empty() && d_length > 0 && d_frames.front().taken == d_length;
         d_frames.pop_front())
        publish(d_frames.front());
    while (d_estimates.size() > 1)
        d_estimates.pop_front();
}

void frame_publisher::end_run()
{
    for (frame& each : d_frames) {
        while (each.taken < d_length)
            take(each, nullptr);
        publish(each);
    }
    d_frames.clear();
}

void frame_publisher::publish(const frame& done)
{
    if (!done.llrs.empty())
        d_block.message_port_pub(
            port(), pmt::cons(done.meta, pmt::init_f32vector(done.llrs.size(), done.llrs)));
}

} // namespace gr::emmp
