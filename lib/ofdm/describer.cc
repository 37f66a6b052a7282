// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/describer.h"

namespace gr::emmp::ofdm {

describer::describer(const layout& grid, const front_end& front)
    : d_grid(grid), d_front(front), d_taps(grid, 1), d_weight(grid.padded), d_response(grid.padded),
      d_weighted_mean(grid.padded)
{
}

//! The model's paths may lie between samples. The taps are the fewest that give the same response.
void describer::describe_channel(segment& model, symbol& middle, frame_estimate& out)
{
    const double unit = 1 / (double{model.input_gain} * d_grid.fft_len);
    const planar response = d_response.data(), weighted_mean = d_weighted_mean.data();
    d_front.turn(model, middle, middle.response(), 1, response);
    std::fill(d_weight.begin(), d_weight.end(), 0.F);
    for (const symbol& each : model)
        for (int k = 0; k < d_grid.count; ++k)
            d_weight[k] += each.weight[k];
    for (int k = 0; k < d_grid.count; ++k)
        weighted_mean.set(k, d_weight[k] * response[k]);
    d_taps.fit(d_weight.data(), weighted_mean,
               {d_taps.sure_strength(), path_fitter::most_paths, false}, weighted_mean);

    const auto& paths = d_taps.paths();
    const auto [first, last] = std::minmax_element(
        paths.begin(), paths.end(), [](const auto& a, const auto& b) { return a.delay < b.delay; });
    const int earliest = paths.empty() ? d_grid.cp_len / 2 : static_cast<int>(first->delay);
    out.chan_taps.resize(paths.empty() ? 1 : static_cast<int>(last->delay) - earliest + 1);
    for (const path_fitter::path& each : paths)
        out.chan_taps[static_cast<int>(each.delay) - earliest] = cfloat(each.gain * unit);
    out.frame_start = std::max<int64_t>(0, middle.window - middle.index * d_grid.symbol_len -
                                               d_grid.cp_len + earliest);

    out.carrier_gains.resize(d_grid.fft_len);
    for (int k = 0; k < d_grid.count; ++k) {
        const int carrier = d_grid.carriers[k];
        const complex_d advance = std::polar(unit, two_pi * carrier * earliest / d_grid.fft_len);
        out.carrier_gains[carrier + d_grid.fft_len / 2] = cfloat(complex_d(response[k]) * advance);
    }
}

frame_estimate describer::describe(segment& model, int first, int end)
{
    frame_estimate out;
    symbol& middle = model[std::max(0, (first + end - 1) / 2)];
    describe_channel(model, middle, out);

    const double unit = 1 / (double{model.input_gain} * model.input_gain * d_grid.fft_len);
    double signal = 0, noise = 0;
    out.carrier_noise.resize(d_grid.fft_len);
    for (int k = 0; k < d_grid.count; ++k) {
        out.carrier_noise[d_grid.carriers[k] + d_grid.fft_len / 2] =
            static_cast<float>(model.variances[k] * unit);
        signal += std::norm(middle.response()[k]);
        noise += model.variances[k];
    }
    signal *= d_grid.payload.power * model.payload_gain * model.payload_gain;
    out.noise_var = noise * unit / d_grid.count;
    out.snr_db = 10 * std::log10(std::max(signal / noise, 1e-10));
    for (const tone& each : model.tones)
        out.line_freqs.push_back(static_cast<float>(each.frequency));

    // The phase is that of the band's centre, which the clock turns too.
    const double ramp = model.ramp.slope[0] / d_grid.symbol_len;
    out.freq_offset =
        model.frequency + model.phase.slope[0] / d_grid.symbol_len - ramp * d_grid.centre;
    out.clock_offset_ppm = 1e6 * ramp * d_grid.fft_len / two_pi;
    return out;
}

} // namespace gr::emmp::ofdm
