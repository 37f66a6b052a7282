// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/canceller.h>

#include "blocks/estimate_publisher.h"
#include "blocks/lock_watch.h"
#include "blocks/shared_settings.h"
#include "estimators/canceller/canceller_core.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

template <class T>
class canceller_impl final : public canceller<T>, public stream_block
{
    using settings = canceller_settings;

public:
    explicit canceller_impl(const settings& initial)
        : gr::block(
              std::is_same_v<T, float> ? "canceller_ff" : "canceller_cc",
              gr::io_signature::make(1 + initial.references, 1 + initial.references, sizeof(T)),
              gr::io_signature::make(1, 1, sizeof(T))),
          d_settings(initial), d_core(initial),
          d_publisher(std::in_place, *this, initial.tag_prefix)
    {
        message_port_register_out(estimate_publisher::port());
    }

    int references() const override { return d_settings.get().references; }
    int num_taps() const override { return d_settings.get().num_taps; }
    void set_num_taps(int num_taps) override { d_settings.set(&settings::num_taps, num_taps); }
    bool nonlinear() const override { return d_settings.get().nonlinear; }
    void set_nonlinear(bool nonlinear) override { d_settings.set(&settings::nonlinear, nonlinear); }
    int max_delay() const override { return d_settings.get().max_delay; }
    void set_max_delay(int max_delay) override { d_settings.set(&settings::max_delay, max_delay); }
    bool keep_dc() const override { return d_settings.get().keep_dc; }
    void set_keep_dc(bool keep_dc) override { d_settings.set(&settings::keep_dc, keep_dc); }
    std::string tag_prefix() const override { return d_settings.get().tag_prefix; }
    void set_tag_prefix(const std::string& prefix) override
    {
        d_settings.set(&settings::tag_prefix, prefix);
    }
    int hop() const override { return d_settings.get().hop; }
    void set_hop(int hop) override { d_settings.set(&settings::hop, hop); }
    bool broadband_only() const override { return d_settings.get().broadband_only; }
    void set_broadband_only(bool only) override { d_settings.set(&settings::broadband_only, only); }
    int latency() const override
    {
        const settings now = d_settings.get();
        return now.step() + aligned_reference::options_for(now, false).lookahead();
    }

private:
    geometry next_geometry() override
    {
        if (d_settings.take_change()) {
            const settings now = d_settings.get();
            if (!now.same_shape(d_core.settings()))
                d_core = canceller_core<T>(now);
            d_core.set_keep_dc(now.keep_dc);
            d_publisher.emplace(*this, now.tag_prefix);
        }
        return {d_core.settings().step(), d_core.history(), d_core.lookahead()};
    }

    void process(const step& s) override
    {
        if (s.fresh && s.shift)
            d_core.resume();
        else if (s.fresh)
            d_core.forget();
        const settings& used = d_core.settings();
        typename canceller_core<T>::references views;
        for (int n = 0; n < settings::max_references && s.in<T>(1 + n); ++n)
            views[n] = {s.in<T>(1 + n) + s.size, -s.size - s.history, s.present[1 + n] - s.size};
        const estimate<T>& found = d_core.run(s.in<T>(), s.size, s.history, views, s.out<T>());
        d_publisher->publish(s.start, found);
        if (d_lock_watch.is_overdue(found.status, s, used.max_delay))
            warn_once("unlocked", lock_watch::warning(used.max_delay, used.num_taps));
    }

    shared_settings<settings> d_settings;
    canceller_core<T> d_core;
    std::optional<estimate_publisher> d_publisher;
    lock_watch d_lock_watch;
};

} // namespace

template <class T>
typename canceller<T>::sptr canceller<T>::make(int num_taps,
                                               int references,
                                               bool nonlinear,
                                               int max_delay,
                                               bool keep_dc,
                                               const std::string& tag_prefix,
                                               int hop,
                                               bool broadband_only)
{
    const canceller_settings settings{num_taps, references, nonlinear, max_delay,
                                      keep_dc,  tag_prefix, hop,       broadband_only};
    settings.check();
    return gnuradio::make_block_sptr<canceller_impl<T>>(settings);
}

template class canceller<float>;
template class canceller<gr_complex>;

} // namespace gr::emmp
