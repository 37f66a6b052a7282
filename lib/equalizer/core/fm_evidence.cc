// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/core/fm_evidence.h"

#include "equalizer/core/evidence.h"

namespace gr::emmp::equalizer {
namespace {

constexpr int enough_rows = 512;
constexpr double any_step = 2.31; // the variance that is as likely as any phase

//! What an AR model leaves of the phase's steps about their mean.
template <class Sample>
double step_variance(const Sample& sample, int count)
{
    cfloat turn;
    for (int n = 1; n < count; ++n)
        turn += sample(n) * std::conj(sample(n - 1));
    planar_buffer buffer(count);
    const planar steps = buffer.data();
    for (int n = 1; n < count; ++n)
        steps.set(n, std::arg(sample(n) * std::conj(sample(n - 1) * turn)));
    return std::min(any_step, innovation_share(steps, count) * energy(steps, count) / (count - 1.));
}

} // namespace

double nats_for_fm(segment& rows, const link_model& model, int count, double entropy)
{
    const layout& sizes = rows.sizes;
    // GMSK is FM, and the model only comes near it.
    if (sizes.shape.is_gmsk || sizes.given.real || sizes.antennas > 1 || count < 2)
        return 0;
    const int phases = sizes.phases, total = std::min(count, enough_rows) * phases;
    const auto sample = [&, dc = model.dc[0] * model.gain[0]](int n) {
        return rows.input[n % phases][n / phases] + dc;
    };
    double size = 0, power = 0;
    for (int n = 0; n < total; ++n) {
        size += std::sqrt(double{std::norm(sample(n))}) / total;
        power += double{std::norm(sample(n))} / total;
    }
    const double size_var = std::max(power - size * size, 1e-30);
    // Given the variance of the Gaussian noise that would be as likely as FM.
    const auto nats_with = [&](double variance) {
        return phases * (std::log(model.noise_var / model.whitener_gain() / variance) +
                         model.noise_share - 1) +
               std::log(sizes.symbols.size()) - entropy + model.price_of_wander();
    };
    // Noise moves the phase at least as far as the size.
    if (nats_with(2 * size_var) <= 0)
        return 0;
    return std::max(0., nats_with(2 * size * std::sqrt(size_var * step_variance(sample, total))));
}

} // namespace gr::emmp::equalizer
