// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/model/link_model.h"

#include "kernels/symbols/symbol_lanes.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

// The mean square slope of a pulse that fills the Nyquist band, over its energy: pi^2 / 3.
constexpr double pulse_slope_energy = 3.3;

} // namespace

double link_model::tap_energy(const layout& sizes, int t) const
{
    double sum = 0;
    for (int b = 0; b < sizes.branches; ++b)
        sum += std::norm(taps()[b * sizes.span() + t]);
    return sum;
}

int link_model::strongest_tap(const layout& sizes) const
{
    int best = 0;
    for (int t = 1; t < sizes.span(); ++t)
        best = tap_energy(sizes, t) > tap_energy(sizes, best) ? t : best;
    return best;
}

const complex_d* link_model::largest_entry() const
{
    const auto weaker = [](complex_d a, complex_d b) { return std::norm(a) < std::norm(b); };
    return std::max_element(taps(), taps() + response.size() / 2, weaker);
}

void link_model::advance(const layout& sizes, int64_t rows)
{
    const auto span = static_cast<double>(rows);
    for (trend* each : {&clock, &carrier, &response, &offset})
        each->advance(span);
    time += (span + clock.level[0]) * sizes.sps;
    clock.level[0] = 0;
    carrier.level[0] = wrapped(carrier.level[0]);
}

void link_model::shift_response(const layout& sizes, int rows)
{
    time += rows * period(sizes);
    carrier.level[0] += rows * carrier.slope[0];
    const int span = 2 * sizes.span(), by = std::clamp(2 * rows, -span, span);
    for (std::vector<double>* values : {&response.level, &response.slope}) {
        for (auto first = values->begin(); first != values->end(); first += span) {
            std::fill_n(by > 0 ? first : first + span + by, std::abs(by), 0);
            std::rotate(first, by > 0 ? first + by : first + span + by, first + span);
        }
    }
}

void link_model::turn_response(double angle)
{
    const complex_d turn = std::polar(1., angle);
    for (std::vector<double>* values : {&response.level, &response.slope}) {
        auto* first = reinterpret_cast<complex_d*>(values->data());
        std::for_each(first, first + values->size() / 2, [&](complex_d& each) { each *= turn; });
    }
}

void link_model::add_rate(const layout& sizes, double rate)
{
    carrier.slope[0] += rate;
    for (int i = 0; i < sizes.response_size(); ++i) {
        const int phase = i / sizes.span() / sizes.antennas;
        taps()[i] *=
            std::polar(1., -rate * (i % sizes.span() + static_cast<double>(phase) / sizes.phases));
    }
}

void link_model::allow_fading(double share)
{
    response.noise.slope = std::max(response.noise.slope, share * energy());
    response.spread.slope += trend::slope_memory * response.noise.slope;
}

double link_model::slipperiness() const
{
    constexpr double slipping_var = 0.1, rows = 256; // radians squared, in so many
    trend::covariance walk;
    walk.advance(rows, carrier.noise);
    return walk.level / slipping_var;
}

double link_model::price_of_wander() const
{
    const double phase_noise = noise_var / (2 * energy());
    const double gain = std::max(std::sqrt(carrier.noise.level / phase_noise),
                                 std::pow(4 * carrier.noise.slope / phase_noise, 0.25));
    const double tap_gain = std::pow(8 * response.noise.slope / noise_var, 0.25);
    constexpr double price_per_gain = 0.75; // near that of a Kalman loop of either order
    return price_per_gain * (gain / (1 + gain) + moving_size() * tap_gain);
}

double link_model::prediction_error(const layout& sizes, double row) const
{
    const auto growth = [&](const trend& each) {
        return std::max(0., each.variance_at(row) - each.spread.level);
    };
    return (energy() * (growth(carrier) + squared(index_turn) * std::abs(row) +
                        pulse_slope_energy * growth(clock)) +
            moving_size() * growth(response) + 2 * sizes.branches * growth(offset)) /
           noise_var;
}

void link_model::trust(const layout& sizes, double count, double span)
{
    // The same rows are about to be learned from again, and must not count twice.
    constexpr double discount = 4;
    const double tap_var = discount * noise_var / (2 * count);
    const double phase_var = sizes.given.real ? 0 : tap_var / energy();
    response.spread = {tap_var, 0, 0};
    carrier.spread = {phase_var, 0, 12 * phase_var / squared(span)};
    offset.spread = {1 / count, 0, 0};
    if (sizes.has_clock)
        clock.spread = {tap_var / energy(), 0, squared(layout::widest_clock / 3)};
}

void differentiate(const layout& sizes, const cfloat* response, cfloat* out)
{
    // Least squares over the 70 % of the band that a signal at 2 samples a symbol fills.
    constexpr std::array<float, 3> differences{0.87F, -0.28F, 0.075F};
    // That band lies about the carrier, and the waveform's rotation has been taken out of the taps.
    std::array<cfloat, 3> weights;
    for (int k = 1; k <= 3; ++k)
        weights[k - 1] =
            differences[k - 1] *
            (sizes.shape.rotation == 0 ? 1 : phasor(sizes.shape.rotation * k / sizes.phases));
    const int length = sizes.span() * sizes.phases;
    for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
        const auto index = [&](int x) {
            const int odd = sizes.phases - 1; // there are one or two
            return ((x & odd) * sizes.antennas + antenna) * sizes.span() + (x >> odd);
        };
        std::array<float, 2 * (2 * max_span + 6)> parts; // in the order of time, between zeros
        cfloat* taps = reinterpret_cast<cfloat*>(parts.data()) + 3;
        for (int x = -3; x < length + 3; ++x)
            taps[x] = x >= 0 && x < length ? response[index(x)] : 0;
        // By parts, which the compiler vectorises.
        std::array<float, 2 * 2 * max_span> sums;
        const float* middle = parts.data() + 6;
        for (int i = 0; i < 2 * length; ++i)
            sums[i] = weights[0].real() * (middle[i + 2] - middle[i - 2]) +
                      weights[1].real() * (middle[i + 4] - middle[i - 4]) +
                      weights[2].real() * (middle[i + 6] - middle[i - 6]);
        for (int x = 0; x < length; ++x) {
            cfloat sum(sums[2 * x], sums[2 * x + 1]);
            for (int k = 1; k <= 3 && sizes.shape.rotation != 0; ++k)
                sum += cfloat(0, weights[k - 1].imag()) * (taps[x + k] + taps[x - k]);
            out[index(x)] = sum * static_cast<float>(sizes.phases);
        }
    }
    const int size = sizes.response_size();
    const cfloat along =
        inner_product(out, response, size) / (squared_norm(response, size) + 1e-30F);
    for (int i = 0; i < size; ++i)
        out[i] -= along * response[i];
}

} // namespace gr::emmp::equalizer
