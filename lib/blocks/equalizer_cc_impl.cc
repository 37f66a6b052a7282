// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/equalizer_cc.h>

#include "blocks/estimate_publisher.h"
#include "blocks/shared_settings.h"
#include "engine/checks.h"
#include "estimators/equalizer/receiver.h"

#include <gnuradio/io_signature.h>

#include <map>
#include <numeric>

namespace gr::emmp {
namespace {

// Symbols after which a missing training tag is reported, besides at the end of a stream.
constexpr int64_t tag_patience = 1 << 16;

struct block_settings : equalizer::settings {
    digital::constellation_sptr constellation;
    std::string training_tag, tag_prefix;

    void check() const
    {
        equalizer::settings::check();
        require(training.empty() || !training_tag.empty(), "training_tag", "empty",
                "the key of the tag that marks a frame, such as corr_est");
    }

    void set_constellation(const digital::constellation_sptr& given)
    {
        require(given != nullptr, "constellation", "null", "a GNU Radio constellation object");
        require(given->dimensionality() == 1, "the constellation's dimensionality",
                given->dimensionality(), "1");
        constellation = given;
        points = given->points();
        labels.resize(points.size());
        std::iota(labels.begin(), labels.end(), 0);
        if (given->apply_pre_diff_code() && given->pre_diff_code().size() == points.size())
            labels = given->pre_diff_code();
    }

    int bits() const { return static_cast<int>(std::log2(points.size())); }
};

class equalizer_cc_impl final : public equalizer_cc, public stream_block
{
public:
    explicit equalizer_cc_impl(const block_settings& settings)
        : gr::block("equalizer_cc",
                    io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::makev(1, 2, {sizeof(gr_complex), sizeof(float)})),
          stream_block({settings.sps, {1, settings.bits()}}), d_settings(settings)
    {
        message_port_register_out(estimate_publisher::port());
        take_up(settings);
    }

    digital::constellation_sptr constellation() const override { return now().constellation; }
    void set_constellation(const digital::constellation_sptr& constellation) override
    {
        d_settings.change([&](block_settings& changed) {
            const int bits = changed.bits();
            changed.set_constellation(constellation);
            changed.check();
            require(changed.bits() == bits, "the constellation's bits a symbol", changed.bits(),
                    to_text(bits) + ", as when the block was made");
        });
    }
    int num_taps() const override { return now().num_taps; }
    void set_num_taps(int value) override { d_settings.set(&block_settings::num_taps, value); }
    std::vector<gr_complex> training() const override { return now().training; }
    void set_training(const std::vector<gr_complex>& value) override
    {
        d_settings.set(&block_settings::training, value);
    }
    std::string training_tag() const override { return now().training_tag; }
    void set_training_tag(const std::string& value) override
    {
        d_settings.set(&block_settings::training_tag, value);
    }
    int ar_order() const override { return now().ar_order; }
    void set_ar_order(int value) override { d_settings.set(&block_settings::ar_order, value); }
    int sps() const override { return now().sps; }
    int window() const override { return now().window; }
    void set_window(int value) override { d_settings.set(&block_settings::window, value); }
    int hop() const override { return now().hop; }
    void set_hop(int value) override { d_settings.set(&block_settings::hop, value); }
    int max_iterations() const override { return now().max_iterations; }
    void set_max_iterations(int value) override
    {
        d_settings.set(&block_settings::max_iterations, value);
    }
    int threads() const override { return now().threads; }
    void set_threads(int value) override { d_settings.set(&block_settings::threads, value); }
    std::string tag_prefix() const override { return now().tag_prefix; }
    void set_tag_prefix(const std::string& value) override
    {
        d_settings.set(&block_settings::tag_prefix, value);
    }

    int latency() const override
    {
        const equalizer::layout sizes(now());
        return (sizes.hop + sizes.lookahead) * sizes.sps;
    }

    bool start() override
    {
        d_marks.clear();
        d_held.clear();
        d_claimed.clear();
        d_seen_until = 0;
        return stream_block::start();
    }

    bool stop() override
    {
        if (d_seen_until > 0)
            report_missing_tags();
        return stream_block::stop();
    }

private:
    block_settings now() const { return d_settings.get(); }

    void take_up(const block_settings& settings)
    {
        if (!d_receiver || !(settings == d_in_use)) {
            d_receiver = std::make_unique<equalizer::receiver>(settings);
            d_in_use = settings;
            d_rebuilt = true;
            if (!settings.training.empty() && std::abs(std::log2(settings.training_level())) > 0.9)
                warn_once(
                    "training level",
                    "training has " + to_text(settings.training_level()) +
                        " times the constellation's power, and is taken as sent so; if it was "
                        "not, scale it, or the data will come out wrong");
        }
        d_publisher.emplace(*this, settings.tag_prefix);
        d_key = settings.training.empty() ? pmt::PMT_NIL : pmt::intern(settings.training_tag);
    }

    geometry next_geometry() override
    {
        if (d_settings.take_change())
            take_up(now());
        const equalizer::layout& sizes = d_receiver->sizes();
        return {sizes.hop * sizes.sps, sizes.history * sizes.sps, sizes.lookahead * sizes.sps};
    }

    //! A tag was judged by the key that was set when it came into view.
    bool places_itself(const gr::tag_t& tag) const override
    {
        if (static_cast<int64_t>(tag.offset) >= d_seen_until)
            return tag.key == d_key;
        const auto claimed = d_claimed.find(tag.offset);
        return claimed != d_claimed.end() && claimed->second == tag.key;
    }

    void collect_tags(const step& s)
    {
        d_claimed.erase(d_claimed.begin(), d_claimed.lower_bound(s.start));
        for (const gr::tag_t& tag : s.tags) {
            if (static_cast<int64_t>(tag.offset) < d_seen_until || tag.key != d_key)
                continue;
            d_marks.emplace_back(tag.offset);
            d_held.push_back(tag);
            d_claimed.emplace(tag.offset, tag.key);
            d_any_tag = true;
        }
        d_seen_until = std::max(d_seen_until, s.start + s.size + s.lookahead);
    }

    void process(const step& s) override
    {
        const equalizer::layout& sizes = d_receiver->sizes();
        collect_tags(s);
        const int64_t end = s.start + s.size;
        const equalizer::receiver::step work{
            {s.in<gr_complex>() - s.history, s.start - s.history, end + s.lookahead,
             s.lookahead < sizes.lookahead * sizes.sps},
            {s.start / sizes.sps, (end + sizes.sps - 1) / sizes.sps},
            std::exchange(d_rebuilt, false) || s.fresh,
            s.out<gr_complex>(),
            s.out<float>(1)};
        const auto settled = static_cast<ptrdiff_t>(d_receiver->process(
            work, d_marks, [this](int64_t at, const estimate<gr_complex>& found) {
                d_publisher->publish(at, found);
            }));
        for (ptrdiff_t i = 0; i < settled; ++i)
            forward_tag(d_marks[i].position, d_held[i]);
        d_marks.erase(d_marks.begin(), d_marks.begin() + settled);
        d_held.erase(d_held.begin(), d_held.begin() + settled);
        if (work.positions.end > tag_patience + 2 * sizes.frame.size())
            report_missing_tags();
    }

    void report_missing_tags()
    {
        if (d_any_tag || d_key == pmt::PMT_NIL)
            return;
        warn_once("no tags",
                  "no training tag '" + pmt::symbol_to_string(d_key) +
                      "' has come, so samples pass unequalized; check training_tag "
                      "and the correlator's threshold, or give no training to run blind");
    }

    shared_settings<block_settings> d_settings;
    std::optional<estimate_publisher> d_publisher;

    equalizer::settings d_in_use;
    std::unique_ptr<equalizer::receiver> d_receiver;
    bool d_rebuilt = false;

    pmt::pmt_t d_key;
    bool d_any_tag = false;
    int64_t d_seen_until = 0;
    std::vector<equalizer::training_mark> d_marks;
    std::vector<gr::tag_t> d_held;            // the tag of each mark
    std::map<uint64_t, pmt::pmt_t> d_claimed; // the key of the tags in view that became marks
};

} // namespace

equalizer_cc::sptr equalizer_cc::make(const digital::constellation_sptr& constellation,
                                      int num_taps,
                                      const std::vector<gr_complex>& training,
                                      const std::string& training_tag,
                                      int ar_order,
                                      int sps,
                                      int window,
                                      int hop,
                                      int max_iterations,
                                      int threads,
                                      const std::string& tag_prefix)
{
    block_settings settings{
        {{}, {}, num_taps, training, ar_order, sps, window, hop, max_iterations, threads},
        nullptr,
        training_tag,
        tag_prefix};
    settings.set_constellation(constellation);
    settings.check();
    return gnuradio::make_block_sptr<equalizer_cc_impl>(settings);
}

} // namespace gr::emmp
