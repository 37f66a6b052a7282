// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/fresh_model.h"

#include "equalizer/front/levels.h"

namespace gr::emmp::equalizer {
namespace {

//! Lowers each antenna's gain to suit the loudest `length` samples among [first, end).
void level_to_loudest(const layout& sizes,
                      const sample_view& view,
                      int64_t first,
                      int64_t end,
                      int length,
                      link_model& model)
{
    first = std::max(first, view.begin);
    end = std::min(end, view.end);
    for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
        float& gain = model.gain[antenna];
        for (int64_t n = first; n + length <= end; n += divide_up(length, 2))
            if (const double power = typical_power(view.at(antenna, n), length);
                power * squared(gain) > 1)
                gain = static_cast<float>(1 / std::sqrt(power));
    }
}

//! The middle of the band that a channel fills at two samples a row, in radians a row. It lies
//! opposite the empty band, which echoes do not move.
double band_centre(const layout& sizes, const std::vector<complex_d>& channel)
{
    constexpr int points = 64;
    constexpr double empty = 0.03; // of the mean power
    const double energy = squared_norm(channel.data(), sizes.response_size());
    complex_d opposite;
    for (int i = 0; i < points; ++i) {
        const complex_d turn = std::polar(1., -2 * pi * i / points);
        double power = 0;
        for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
            complex_d value;
            for (int x = 2 * sizes.span() - 1; x >= 0; --x)
                value = value * turn + channel[whitening_map::index(sizes, antenna, x)];
            power += std::norm(value);
        }
        opposite -= std::conj(turn) / (empty * energy + power);
    }
    return 2 * std::arg(opposite);
}

} // namespace

void centre_carrier(const layout& sizes, link_model& model, noise_learner& noise)
{
    const double rate = model.carrier.slope[0] - sizes.shape.rotation;
    const double step = -std::copysign(2 * pi / sizes.symmetry, rate);
    if (sizes.phases < 2 || std::abs(rate + step) > layout::widest_rate)
        return;
    const double centre = band_centre(sizes, noise.channel(model)) + sizes.shape.rotation;
    if (std::abs(centre - step) < std::abs(centre))
        model.add_rate(sizes, step);
}

link_model blank_model(const layout& sizes, double time)
{
    link_model model(sizes);
    model.time = time;
    model.carrier.slope[0] = sizes.shape.rotation;
    model.noise_share = sizes.given.real ? 0.5 : 1;
    return model;
}

bool load_unknown(const sample_view& view,
                  int count,
                  int first,
                  int end,
                  link_model& model,
                  segment& rows,
                  front_end& front,
                  noise_learner& noise,
                  levelling how)
{
    const layout& sizes = rows.sizes;
    if (!level(sizes, view, std::llround(model.time_of(sizes, first)),
               std::llround(model.time_of(sizes, end)), model, how.own_mean))
        return false;
    if (how.burst_rows > 0)
        level_to_loudest(sizes, view, std::llround(model.time),
                         std::llround(model.time_of(sizes, count)),
                         static_cast<int>(how.burst_rows * sizes.sps), model);
    model.whitener.clear();
    rows.begin(model, count);
    front.load(view, model, rows);
    if (how.whiten && sizes.may_be_jammed()) {
        noise.whiten_all(rows, first, end, model);
        front.correct(model, rows);
    }
    front_end::derotate(rows, -rows.lead, count + rows.lead);
    return true;
}

} // namespace gr::emmp::equalizer
