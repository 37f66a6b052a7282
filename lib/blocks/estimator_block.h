// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/estimator.h>

#include "blocks/estimate_publisher.h"
#include "blocks/lock_watch.h"
#include "blocks/shared_settings.h"
#include "blocks/stream_block.h"
#include "estimators/windowed/window_estimator.h"

namespace gr::emmp {

//! Passes a stream on, and tags each hop with the estimate from the window that ends with it.
template <class T>
class estimator_block : virtual public estimator, public stream_block
{
    using settings = estimator_settings;

public:
    int window() const final { return d_settings.get().window; }
    void set_window(int window) final { d_settings.set(&settings::window, window); }
    int hop() const final { return d_settings.get().hop; }
    void set_hop(int hop) final { d_settings.set(&settings::hop, hop); }
    std::string method() const final { return d_settings.get().method; }
    void set_method(const std::string& method) final { d_settings.set(&settings::method, method); }
    int max_iterations() const final { return d_settings.get().max_iterations; }
    void set_max_iterations(int count) final { d_settings.set(&settings::max_iterations, count); }
    double tolerance() const final { return d_settings.get().tolerance; }
    void set_tolerance(double nats) final { d_settings.set(&settings::tolerance, nats); }
    std::string schedule() const final { return d_settings.get().schedule; }
    void set_schedule(const std::string& name) final { d_settings.set(&settings::schedule, name); }
    double drift() const final { return d_settings.get().drift; }
    bool learns_drift() const final { return d_settings.get().learns_drift; }
    void set_drift(std::optional<double> drift) final
    {
        d_settings.change([&](settings& changed) { changed.set_drift(drift); });
    }
    std::string tag_prefix() const final { return d_settings.get().tag_prefix; }
    void set_tag_prefix(const std::string& prefix) final
    {
        d_settings.set(&settings::tag_prefix, prefix);
    }

protected:
    explicit estimator_block(const settings& initial)
        : d_settings(initial), d_estimator(initial),
          d_publisher(std::in_place, *this, initial.tag_prefix)
    {
        message_port_register_out(estimate_publisher::port());
    }

    shared_settings<settings> d_settings;

private:
    geometry next_geometry() final
    {
        if (d_settings.take_change()) {
            d_estimator.configure(d_settings.get());
            d_publisher.emplace(*this, d_estimator.settings().tag_prefix);
        }
        // A step may be cut short, and then all but one sample of its window lie before it.
        return {d_estimator.settings().step(), d_estimator.reach() - 1, d_estimator.lookahead()};
    }

    void process(const step& s) final
    {
        std::copy_n(s.in<T>(), s.size, s.out<T>());
        if (s.fresh && s.shift)
            d_estimator.resume(*s.shift);
        else if (s.fresh)
            d_estimator.forget();
        try {
            const T* reference = s.in<T>(1) ? s.in<T>(1) + s.size : nullptr;
            const auto available = static_cast<int>(
                std::clamp<int64_t>(s.start + s.size - s.settled, 1, s.history + s.size));
            const estimate<T>& found = d_estimator.run(s.in<T>() + s.size, reference, available,
                                                       s.size, s.present[1] - s.size);
            d_publisher->publish(s.start, found);
            const settings& used = d_estimator.settings();
            if (d_lock_watch.is_overdue(found.status, s, used.max_delay))
                warn_once("unlocked", lock_watch::warning(used.max_delay, used.num_taps));
            if (found.outside_delay)
                warn_once(
                    "outside",
                    "a path at a delay of " + std::to_string(*found.outside_delay) +
                        " samples lies outside the " + std::to_string(used.num_taps) +
                        " taps, and counts as noise (see the tags outside_delay and outside_db). "
                        "More taps would take it in, with max_delay if it comes before them");
            if (found.freq_ambiguity)
                warn_once("ambiguous",
                          "the reference is a chirp without a gap, as a Zadoff-Chu sequence that "
                          "repeats, so other delays fit as well, each at its own carrier (see the "
                          "tag freq_ambiguity). The nearest carrier is taken. A gap between the "
                          "periods, or a pseudo-noise sequence, would leave no doubt");
        } catch (const std::exception& error) { // the samples still pass
            warn_once("fit", std::string("a window got no estimate: ") + error.what());
            d_estimator.forget();
        }
    }

    window_estimator<T> d_estimator;
    std::optional<estimate_publisher> d_publisher;
    lock_watch d_lock_watch;
};

} // namespace gr::emmp
