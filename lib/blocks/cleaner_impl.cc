// SPDX-License-Identifier: GPL-3.0-or-later
// The cleaner, the notch and the blanker, which differ only in their settings.
#include <gnuradio/emmp/blanker.h>
#include <gnuradio/emmp/cleaner.h>
#include <gnuradio/emmp/notch.h>

#include "blocks/estimate_publisher.h"
#include "blocks/shared_settings.h"
#include "cleaner/stream_cleaner.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

constexpr std::array report_names{"em_status",     "cancellation_db", "noise_floor",
                                  "line_freqs",    "sweep_rate",      "sweep_period",
                                  "impulse_share", "left_for_notch",  "left_for_blanker"};

template <class T>
std::string name_of(const std::string& block)
{
    return block + (std::is_same_v<T, float> ? "_ff" : "_cc");
}

template <class T>
gr::io_signature::sptr one_stream()
{
    return gr::io_signature::make(1, 1, sizeof(T));
}

template <class T, template <class> class Interface>
class cleaning_block : public Interface<T>, public stream_block
{
public:
    int window() const override { return d_settings.get().window; }
    std::string tag_prefix() const override { return d_tag_prefix; }

protected:
    cleaning_block(const cleaner_settings& settings, const std::string& tag_prefix)
        : d_settings(settings), d_tag_prefix(tag_prefix), d_cleaner(settings)
    {
        message_port_register_out(d_port);
        for (size_t i = 0; i < report_names.size(); ++i) {
            d_tag_keys[i] = pmt::intern(tag_prefix + report_names[i]);
            d_message_keys[i] = pmt::intern(report_names[i]);
        }
    }

    shared_settings<cleaner_settings> d_settings;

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
            log_what_is_left(report);
            position += report.size;
        }
    }

    //! The keys of a kind of interference come only where there was some.
    void publish(int64_t position, const cleaner_report& report)
    {
        const auto number_if = [](bool found, double value) {
            return found ? pmt::from_double(value) : pmt::pmt_t();
        };
        const auto list = [](const std::vector<float>& values) {
            return values.empty() ? pmt::pmt_t() : pmt::init_f32vector(values.size(), values);
        };
        const em_status status = report.has_bad_samples ? em_status::bad_samples
                                 : report.is_silent     ? em_status::no_signal
                                                        : em_status::converged;
        const std::array<pmt::pmt_t, report_names.size()> values{
            pmt::intern(to_string(status)),
            pmt::from_double(report.cancellation_db),
            number_if(report.noise_floor > 0, report.noise_floor),
            list(report.line_freqs),
            number_if(report.sweep_period > 0, report.sweep_rate),
            number_if(report.sweep_period > 0, report.sweep_period),
            number_if(report.impulse_share > 0, report.impulse_share),
            list(report.left_for_notch),
            number_if(report.left_for_blanker > 0, report.left_for_blanker)};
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

    //! Once for each kind.
    void log_what_is_left(const cleaner_report& report)
    {
        if (!report.left_for_notch.empty() && !std::exchange(d_logged_lines, true))
            d_logger->info(
                "left a line at {:.4f} radians a sample, which may be wanted; {:s} would remove it",
                report.left_for_notch.front(), name_of<T>("notch"));
        if (report.left_for_blanker > 0 && !std::exchange(d_logged_bursts, true))
            d_logger->info("left bursts on {:.2g} % of the samples, which may be wanted; {:s} "
                           "would remove them",
                           100 * report.left_for_blanker, name_of<T>("blanker"));
    }

    const std::string d_tag_prefix;
    stream_cleaner d_cleaner;
    const pmt::pmt_t d_port = estimate_publisher::port();
    std::array<pmt::pmt_t, report_names.size()> d_tag_keys, d_message_keys;
    bool d_logged_lines = false, d_logged_bursts = false;
};

template <class T>
class cleaner_impl final : public cleaning_block<T, cleaner>
{
public:
    cleaner_impl(const cleaner_settings& settings, const std::string& tag_prefix)
        : gr::block(name_of<T>("cleaner"), one_stream<T>(), one_stream<T>()),
          cleaning_block<T, cleaner>(settings, tag_prefix)
    {
    }

    bool lines() const override { return this->d_settings.get().lines; }
    void set_lines(bool lines) override { this->d_settings.set(&cleaner_settings::lines, lines); }
    bool sweeps() const override { return this->d_settings.get().sweeps; }
    void set_sweeps(bool sweeps) override
    {
        this->d_settings.set(&cleaner_settings::sweeps, sweeps);
    }
    bool impulses() const override { return this->d_settings.get().impulses; }
    void set_impulses(bool impulses) override
    {
        this->d_settings.set(&cleaner_settings::impulses, impulses);
    }
};

template <class T>
class notch_impl final : public cleaning_block<T, notch>
{
public:
    notch_impl(const cleaner_settings& settings, const std::string& tag_prefix)
        : gr::block(name_of<T>("notch"), one_stream<T>(), one_stream<T>()),
          cleaning_block<T, notch>(settings, tag_prefix)
    {
    }

    std::vector<double> freqs() const override { return this->d_settings.get().freqs; }
    void set_freqs(const std::vector<double>& freqs) override
    {
        this->d_settings.set(&cleaner_settings::freqs, freqs);
    }
    double samp_rate() const override { return this->d_settings.get().samp_rate; }
    void set_samp_rate(double samp_rate) override
    {
        this->d_settings.set(&cleaner_settings::samp_rate, samp_rate);
    }
};

template <class T>
class blanker_impl final : public cleaning_block<T, blanker>
{
public:
    blanker_impl(const cleaner_settings& settings, const std::string& tag_prefix)
        : gr::block(name_of<T>("blanker"), one_stream<T>(), one_stream<T>()),
          cleaning_block<T, blanker>(settings, tag_prefix)
    {
    }
};

} // namespace

template <class T>
typename cleaner<T>::sptr
cleaner<T>::make(bool lines, bool sweeps, bool impulses, int window, const std::string& tag_prefix)
{
    return gnuradio::make_block_sptr<cleaner_impl<T>>(
        cleaner_settings{cleaner_role::cleaner, window, lines, sweeps, impulses}, tag_prefix);
}

template <class T>
typename notch<T>::sptr notch<T>::make(const std::vector<double>& freqs,
                                       double samp_rate,
                                       int window,
                                       const std::string& tag_prefix)
{
    cleaner_settings settings{cleaner_role::notch, window};
    settings.freqs = freqs;
    settings.samp_rate = samp_rate;
    return gnuradio::make_block_sptr<notch_impl<T>>(settings, tag_prefix);
}

template <class T>
typename blanker<T>::sptr blanker<T>::make(int window, const std::string& tag_prefix)
{
    return gnuradio::make_block_sptr<blanker_impl<T>>(
        cleaner_settings{cleaner_role::blanker, window}, tag_prefix);
}

template class cleaner<float>;
template class cleaner<gr_complex>;
template class notch<float>;
template class notch<gr_complex>;
template class blanker<float>;
template class blanker<gr_complex>;

} // namespace gr::emmp
