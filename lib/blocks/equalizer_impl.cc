// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/equalizer_cc.h>
#include <gnuradio/emmp/equalizer_ff.h>

#include "blocks/equalizer_stream.h"
#include "engine/checks.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

template <class Block, class Item>
class equalizer_impl final : public Block, public equalizer_stream
{
public:
    equalizer_impl(const std::string& name, const equalizer_settings& settings)
        : gr::block(name,
                    io_signature::make(settings.antennas, settings.antennas, sizeof(Item)),
                    io_signature::makev(1, 3, {sizeof(Item), sizeof(float), sizeof(Item)})),
          equalizer_stream(settings)
    {
    }

    digital::constellation_sptr constellation() const override { return now().constellation; }
    void set_constellation(const digital::constellation_sptr& constellation) override
    {
        d_settings.change([&](equalizer_settings& changed) {
            const int bits = changed.bits();
            changed.set_constellation(constellation);
            changed.check();
            require(changed.bits() == bits, "the constellation's bits a symbol", changed.bits(),
                    to_text(bits) + ", as when the block was made");
        });
    }
    int num_taps() const override { return now().num_taps; }
    void set_num_taps(int value) override { d_settings.set(&equalizer_settings::num_taps, value); }
    std::vector<gr_complex> training() const override { return now().training; }
    void set_training(const std::vector<gr_complex>& value) override
    {
        d_settings.set(&equalizer_settings::training, value);
    }
    std::string training_tag() const override { return now().training_tag; }
    void set_training_tag(const std::string& value) override
    {
        d_settings.set(&equalizer_settings::training_tag, value);
    }
    int ar_order() const override { return now().ar_order; }
    void set_ar_order(int value) override { d_settings.set(&equalizer_settings::ar_order, value); }
    int sps() const override { return static_cast<int>(std::lround(now().sps)); }
    int window() const override { return now().window; }
    void set_window(int value) override { d_settings.set(&equalizer_settings::window, value); }
    int hop() const override { return now().hop; }
    void set_hop(int value) override { d_settings.set(&equalizer_settings::hop, value); }
    int max_iterations() const override { return now().max_iterations; }
    void set_max_iterations(int value) override
    {
        d_settings.set(&equalizer_settings::max_iterations, value);
    }
    int threads() const override { return now().threads; }
    void set_threads(int value) override { d_settings.set(&equalizer_settings::threads, value); }
    std::string tag_prefix() const override { return now().tag_prefix; }
    void set_tag_prefix(const std::string& value) override
    {
        d_settings.set(&equalizer_settings::tag_prefix, value);
    }

    double llr_scale() const override { return now().llr_scale; }
    void set_llr_scale(double value) override
    {
        d_settings.set(&equalizer_settings::llr_scale, value);
    }
    int frame_length() const override { return now().frame_length; }
    void set_frame_length(int value) override
    {
        d_settings.set(&equalizer_settings::frame_length, value);
    }
    std::string length_tag() const override { return now().length_tag; }
    equalizer_options options() const override
    {
        return static_cast<const equalizer_options&>(now());
    }
    int latency() const override { return equalizer::layout(now()).latency(); }

private:
    equalizer_settings now() const { return d_settings.get(); }
};

} // namespace

equalizer_cc::sptr equalizer_cc::make(const digital::constellation_sptr& constellation,
                                      const equalizer_block_options& options)
{
    return gnuradio::make_block_sptr<equalizer_impl<equalizer_cc, gr_complex>>(
        "equalizer_cc", equalizer_settings(constellation, options, false));
}

equalizer_ff::sptr equalizer_ff::make(const digital::constellation_sptr& constellation,
                                      const equalizer_block_options& options)
{
    return gnuradio::make_block_sptr<equalizer_impl<equalizer_ff, float>>(
        "equalizer_ff", equalizer_settings(constellation, options, true));
}

equalizer_cc::sptr equalizer_cc::make(const digital::constellation_sptr& constellation,
                                      int num_taps,
                                      const std::vector<gr_complex>& training,
                                      const std::string& training_tag,
                                      int ar_order,
                                      double sps,
                                      int window,
                                      int hop,
                                      int max_iterations,
                                      int threads,
                                      const std::string& tag_prefix)
{
    equalizer_block_options options;
    options.num_taps = num_taps;
    options.training = training;
    options.training_tag = training_tag;
    options.ar_order = ar_order;
    options.sps = sps;
    options.window = window;
    options.hop = hop;
    options.max_iterations = max_iterations;
    options.threads = threads;
    options.tag_prefix = tag_prefix;
    return make(constellation, options);
}

} // namespace gr::emmp
