// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/image.h"

namespace gr::emmp::equalizer {
namespace {

// Nats a tap that a correction must gain; chance gives 1. A first one pays more, and a fixed sum
// too, since it is looked for in every segment.
constexpr double later_price = 1.3, first_price = 2.5, first_fee = 10;
// With this many times the price, the front end has changed, and earlier rows no longer count.
constexpr double plain_change = 4;

// Radians that a carrier must turn for the image of real symbols to show.
constexpr double least_turn = 50;
constexpr int rows_per_tap = 4;

// This share of the power, added to every band, leaves alone those that the signal does not reach.
constexpr float loading = 0.05F;

} // namespace

image_learner::image_learner(const layout& sizes)
    : d_sizes(sizes), d_reach(image_reach(sizes)), d_length(2 * d_reach + 1), d_solver(d_length),
      d_lags(d_length), d_step(d_length), d_filter(sizes.order + 1),
      d_whitened(sizes.given.ar_order > 0 ? 2 * layout::longest_segment * sizes.phases : 0, 2)
{
}

void image_learner::set_skew(const layout& sizes, int samples, link_model& model)
{
    const int reach = image_reach(sizes), length = 2 * reach + 1;
    model.image.assign(samples == 0 ? 0 : length * sizes.antennas, 0);
    for (int antenna = 0; antenna < sizes.antennas && samples != 0; ++antenna) {
        model.image[antenna * length + reach] = {0, -1};
        model.image[antenna * length + reach + samples] = {0, 1};
    }
}

double image_learner::learn(segment& rows,
                            noise_learner& parts,
                            const link_model& prior,
                            link_model& model)
{
    const int order = model.whitener.empty() ? 0 : d_sizes.given.ar_order;
    const int count = parts.size() - order - 2 * d_length;
    // The image of real symbols is one more path of their channel, unless the carrier turns.
    const bool hidden =
        d_sizes.symbols.is_real &&
        std::abs(std::sin(model.carrier.slope[0])) * count < least_turn * d_sizes.phases;
    if (d_sizes.given.real || hidden || count < rows_per_tap * d_length)
        return 0;
    double change = 0;
    for (int antenna = 0; antenna < d_sizes.antennas; ++antenna) {
        planar noise = parts.noise(antenna), signal = parts.signal(antenna);
        std::for_each(signal.im, signal.im + parts.size(), [](float& part) { part = -part; });
        if (order > 0) { // a jammer would pass for an image in its own band
            const auto own =
                model.whitener.begin() + int64_t{antenna} * (d_sizes.antennas + 1) * (order + 1);
            std::copy_n(own, order + 1, d_filter.begin());
            for (planar* each : {&noise, &signal}) {
                const planar out = d_whitened[each == &noise ? 0 : 1];
                convolve(*each + order, d_filter.data(), order + 1, parts.size() - order, out);
                *each = out;
            }
        }
        noise = noise + d_length;
        const planar mirrored = signal + d_length;
        correlate(noise, mirrored + d_reach, count, d_length, d_step.data());
        const double noise_power = energy(noise, count) / count + 1e-20;
        const double price =
            d_sizes.phases *
            (model.image.empty() ? first_price + first_fee / d_length : later_price);
        // White signals would gain less than half of that, so there is no need to solve.
        if (squared_norm(d_step.data(), d_length) <
            0.5 * price * d_length * noise_power * energy(mirrored, count))
            continue;
        correlate(mirrored, mirrored, count, d_length, d_lags.data());
        const float load = loading * d_lags[0].real() + 1e-20F;
        if (!d_solver.factor(d_length,
                             [&](int i, int j) { return d_lags[i - j] + (i == j ? load : 0); }))
            continue;
        std::copy(d_step.begin(), d_step.end(), d_lags.begin());
        d_solver.solve(d_step.data());
        const double nats =
            inner_product(d_lags.data(), d_step.data(), d_length).real() / noise_power;
        if (!(nats > price * d_length))
            continue;

        // Where all the rows so far agreed with the correction, these few weigh little.
        const double share =
            nats > plain_change * price * d_length ? 1 : rows.rows / (rows.rows + prior.history);
        // Adding 2 j b Im(y) to y takes away b conj(y); and Im(y) is Q through the old correction.
        model.image.resize(size_t(d_length) * d_sizes.antennas);
        cfloat* taps = &model.image[size_t(antenna) * d_length];
        std::copy_n(taps, d_length, d_lags.begin());
        for (int i = 0; i < d_length; ++i)
            for (int j = std::max(0, d_reach - i); j < std::min(d_length, d_length + d_reach - i);
                 ++j)
                taps[i + j - d_reach] += cfloat(0, static_cast<float>(2 * share)) * d_step[i] *
                                         (d_lags[j].imag() + (j == d_reach ? 1.F : 0.F));
        change += squared(share) * nats / count * d_sizes.phases;
    }
    return change;
}

} // namespace gr::emmp::equalizer
