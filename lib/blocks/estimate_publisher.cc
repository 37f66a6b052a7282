// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/estimate_publisher.h"

namespace gr::emmp {
namespace {

pmt::pmt_t to_pmt(const std::vector<float>& v) { return pmt::init_f32vector(v.size(), v); }
pmt::pmt_t to_pmt(const std::vector<gr_complex>& v) { return pmt::init_c32vector(v.size(), v); }
pmt::pmt_t to_pmt(const std::vector<gr_complexd>& v) { return pmt::init_c64vector(v.size(), v); }

} // namespace

estimate_publisher::estimate_publisher(stream_block& block, const std::string& tag_prefix)
    : d_block(block), d_tag_prefix(tag_prefix), d_tag_keys(tag_prefix)
{
    for (size_t i = 0; i < d_status_names.size(); ++i)
        d_status_names[i] = pmt::intern(to_string(static_cast<em_status>(i)));
}

template <class T>
pmt::pmt_t estimate_publisher::publish(int64_t position,
                                       const estimate<T>& result,
                                       const named_values& more,
                                       bool needs_dict)
{
    using key = pmt::pmt_t estimate_keys::*;
    const bool heard = needs_dict || !pmt::is_null(d_block.message_subscribers(d_port));
    pmt::pmt_t message = pmt::make_dict();
    const auto put = [&](key name, const pmt::pmt_t& value) {
        d_block.emit_tag(position, d_tag_keys.*name, value);
        if (heard)
            message = pmt::dict_add(message, d_message_keys.*name, value);
    };
    const auto put_number = [&](key name, const std::optional<double>& value) {
        if (value)
            put(name, pmt::from_double(*value));
    };
    const auto put_vector = [&](key name, const auto& values) {
        if (!values.empty())
            put(name, to_pmt(values));
    };

    for (const auto& [name, value] : more) {
        d_block.emit_tag(position, pmt::intern(d_tag_prefix + name), value);
        if (heard)
            message = pmt::dict_add(message, pmt::intern(name), value);
    }
    put_vector(&estimate_keys::chan_taps, result.chan_taps);
    put_vector(&estimate_keys::chan_taps_std, result.chan_taps_std);
    put_vector(&estimate_keys::ar_coeffs, result.ar_coeffs);
    put_vector(&estimate_keys::ar_coeffs_std, result.ar_coeffs_std);
    put_vector(&estimate_keys::ar_poles, result.ar_poles);
    put_number(&estimate_keys::ar_innovation_var, result.ar_innovation_var);
    put_number(&estimate_keys::noise_var, result.noise_var);
    put_number(&estimate_keys::snr_db, result.snr_db);
    put_number(&estimate_keys::freq_offset, result.freq_offset);
    put_number(&estimate_keys::freq_ambiguity, result.freq_ambiguity);
    if (result.delay)
        put(&estimate_keys::delay, pmt::from_long(*result.delay));
    if (result.dc_offset)
        put(&estimate_keys::dc_offset, pmt::from_complex(*result.dc_offset));
    put_number(&estimate_keys::clock_offset_ppm, result.clock_offset_ppm);
    put_number(&estimate_keys::reference_snr_db, result.reference_snr_db);
    if (result.outside_delay)
        put(&estimate_keys::outside_delay, pmt::from_long(*result.outside_delay));
    put_number(&estimate_keys::outside_db, result.outside_db);
    put_number(&estimate_keys::cancellation_db, result.cancellation_db);
    put_number(&estimate_keys::expected_ser, result.expected_ser);
    put_number(&estimate_keys::log_likelihood, result.log_likelihood);
    put(&estimate_keys::em_iterations, pmt::from_long(result.em_iterations));
    put(&estimate_keys::em_status, d_status_names[static_cast<size_t>(result.status)]);
    if (heard) {
        const auto offset = pmt::from_uint64(d_block.output_offset(position));
        message = pmt::dict_add(message, d_offset_key, offset);
        d_block.message_port_pub(d_port, message);
    }
    return message;
}

template pmt::pmt_t
estimate_publisher::publish(int64_t, const estimate<float>&, const named_values&, bool);
template pmt::pmt_t
estimate_publisher::publish(int64_t, const estimate<gr_complex>&, const named_values&, bool);

} // namespace gr::emmp
