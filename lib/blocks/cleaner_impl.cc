// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/cleaner.h>

#include "blocks/estimate_publisher.h"
#include "blocks/shared_settings.h"
#include "estimators/cleaner/stream_cleaner.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

constexpr std::array report_names{"em_status",  "cancellation_db", "noise_floor",  "line_freqs",
                                  "sweep_rate", "sweep_period",    "impulse_share"};

template <class T>
class cleaner_impl final : public cleaner<T>, public stream_block
{
public:
    cleaner_impl(const cleaner_settings& settings, const std::string& tag_prefix)
        : gr::block(std::is_same_v<T, float> ? "cleaner_ff" : "cleaner_cc",
                    gr::io_signature::make(1, 1, sizeof(T)),
                    gr::io_signature::make(1, 1, sizeof(T))),
          d_settings(settings), d_tag_prefix(tag_prefix), d_cleaner(settings.window)
    {
        message_port_register_out(d_port);
        for (size_t i = 0; i < report_names.size(); ++i) {
            d_tag_keys[i] = pmt::intern(tag_prefix + report_names[i]);
            d_message_keys[i] = pmt::intern(report_names[i]);
        }
    }

    bool lines() const override { return d_settings.get().lines; }
    void set_lines(bool lines) override { d_settings.set(&cleaner_settings::lines, lines); }
    bool sweeps() const override { return d_settings.get().sweeps; }
    void set_sweeps(bool sweeps) override { d_settings.set(&cleaner_settings::sweeps, sweeps); }
    bool impulses() const override { return d_settings.get().impulses; }
    void set_impulses(bool impulses) override
    {
        d_settings.set(&cleaner_settings::impulses, impulses);
    }
    int window() const override { return d_settings.get().window; }
    std::string tag_prefix() const override { return d_tag_prefix; }

private:
    geometry next_geometry() override
    {
        return {d_cleaner.hop(), d_cleaner.history(), d_cleaner.lookahead()};
    }

    void process(const step& s) override
    {
        if (s.fresh)
            d_cleaner.restart(s.shift);
        int64_t position = s.start;
        for (const cleaner_report& report : d_cleaner.clean(
                 s.in<T>(), s.size, s.history, s.lookahead, d_settings.get(), s.out<T>())) {
            publish(position, report);
            position += report.size;
        }
    }

    //! The keys of a kind of interference come only where some was removed.
    void publish(int64_t position, const cleaner_report& report)
    {
        const auto number_if = [](bool found, double value) {
            return found ? pmt::from_double(value) : pmt::pmt_t();
        };
        const auto& lines = report.line_freqs;
        const std::array<pmt::pmt_t, report_names.size()> values{
            pmt::intern(to_string(report.status)),
            pmt::from_double(report.cancellation_db),
            number_if(report.noise_floor > 0, report.noise_floor),
            lines.empty() ? pmt::pmt_t() : pmt::init_f32vector(lines.size(), lines),
            number_if(report.sweep_period > 0, report.sweep_rate),
            number_if(report.sweep_period > 0, report.sweep_period),
            number_if(report.impulse_share > 0, report.impulse_share)};
        const bool heard = !pmt::is_null(message_subscribers(d_port));
        pmt::pmt_t message = pmt::make_dict();
        for (size_t i = 0; i < values.size(); ++i) {
            if (!values[i])
                continue;
            emit_tag(position, d_tag_keys[i], values[i]);
            if (heard)
                message = pmt::dict_add(message, d_message_keys[i], values[i]);
        }
        if (heard)
            message_port_pub(d_port, pmt::dict_add(message, pmt::intern("offset"),
                                                   pmt::from_uint64(output_offset(position))));
    }

    shared_settings<cleaner_settings> d_settings;
    const std::string d_tag_prefix;
    stream_cleaner d_cleaner;
    const pmt::pmt_t d_port = estimate_publisher::port();
    std::array<pmt::pmt_t, report_names.size()> d_tag_keys, d_message_keys;
};

} // namespace

template <class T>
typename cleaner<T>::sptr
cleaner<T>::make(bool lines, bool sweeps, bool impulses, int window, const std::string& tag_prefix)
{
    return gnuradio::make_block_sptr<cleaner_impl<T>>(
        cleaner_settings{lines, sweeps, impulses, window}, tag_prefix);
}

template class cleaner<float>;
template class cleaner<gr_complex>;

} // namespace gr::emmp
