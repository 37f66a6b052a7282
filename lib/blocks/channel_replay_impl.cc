// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/channel_replay.h>

#include "blocks/shared_settings.h"
#include "blocks/stored_link.h"
#include "blocks/stream_block.h"
#include "estimators/replay/link_player.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

template <class T>
class channel_replay_impl final : public channel_replay<T>, public stream_block
{
    static constexpr bool real = std::is_same_v<T, float>;
    using settings = link_player::settings;

public:
    channel_replay_impl(stored_link link, const settings& initial, int seed)
        : gr::block(real ? "channel_replay_ff" : "channel_replay_cc",
                    io_signature::make(1, 1, sizeof(T)),
                    io_signature::make(1, 1, sizeof(T))),
          d_settings(initial), d_player(std::move(link.snapshots), real, seed)
    {
        for (const std::string& warning : link.warnings)
            d_logger->warn("{:s}", warning);
    }

    bool noise() const override { return d_settings.get().noise; }
    void set_noise(bool noise) override { d_settings.set(&settings::noise, noise); }
    double noise_gain_db() const override { return d_settings.get().noise_gain_db; }
    void set_noise_gain_db(double gain) override { d_settings.set(&settings::noise_gain_db, gain); }
    bool carrier() const override { return d_settings.get().carrier; }
    void set_carrier(bool carrier) override { d_settings.set(&settings::carrier, carrier); }

private:
    geometry next_geometry() override
    {
        return {link_player::max_count, d_player.history(), d_player.lookahead()};
    }

    void process(const step& s) override
    {
        if (s.start == 0)
            d_player.rewind();
        const complex_d* played = d_player.run(
            stream_view(s.in<T>(), -s.history, s.size + s.lookahead), s.size, d_settings.get());
        std::transform(played, played + s.size, s.out<T>(), [](complex_d sample) {
            if constexpr (real)
                return static_cast<T>(sample.real());
            else
                return static_cast<T>(sample);
        });
    }

    shared_settings<settings> d_settings;
    link_player d_player;
};

} // namespace

template <class T>
typename channel_replay<T>::sptr channel_replay<T>::make(
    const std::string& path, bool noise, double noise_gain_db, bool carrier, int seed)
{
    return gnuradio::make_block_sptr<channel_replay_impl<T>>(
        read_stored_link(path, std::is_same_v<T, float>),
        link_player::settings{noise, noise_gain_db, carrier}, seed);
}

template class channel_replay<float>;
template class channel_replay<gr_complex>;

} // namespace gr::emmp
