// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/carrier_line.h"

#include "estimators/equalizer/phasor.h"

#include <unsupported/Eigen/FFT>

namespace gr::emmp::equalizer {
namespace {

constexpr int bins = 4 * carrier_line::max_symbols;

constexpr double widest_rate = 0.2;

//! The angle times `power`; outer points, whose angles are surer, count for more.
cfloat raised(cfloat symbol, int power)
{
    const float size = std::sqrt(std::norm(symbol)) + 1e-9F;
    const float weight = std::min(size, 1.8F);
    cfloat result = weight * weight * weight;
    for (int i = 0; i < power; ++i)
        result *= symbol / size;
    return result;
}

} // namespace

struct carrier_line::transform {
    Eigen::FFT<float> fft;
    std::vector<cfloat> in = std::vector<cfloat>(bins), out = std::vector<cfloat>(bins);
};

carrier_line::carrier_line(const alphabet& symbols)
    : d_alphabet(symbols), d_transform(std::make_unique<transform>())
{
    constexpr float typical_noise = 0.02F;
    float strongest = 0;
    for (int power = 1; power <= 32; ++power) {
        cfloat line;
        for (const cfloat point : symbols.points)
            line += raised(point, power) * std::exp(-static_cast<float>(power * power) *
                                                    typical_noise / (4 * std::norm(point) + 1e-6F));
        if (std::abs(line) > strongest + 1e-4F) {
            strongest = std::abs(line);
            d_power = power;
            d_line_phase = std::arg(line);
        }
    }
}

carrier_line::~carrier_line() = default;

carrier_line::result carrier_line::find(planar symbols, int stride, int count, double wanted)
{
    std::vector<cfloat>& in = d_transform->in;
    std::fill(in.begin(), in.end(), cfloat{});
    double energy = 1e-20;
    for (int k = 0; k < count; ++k) {
        const cfloat value = raised(symbols[k * stride], d_power);
        in[(k - count / 2 + bins) % bins] = value;
        energy += std::norm(value);
    }
    d_transform->fft.fwd(d_transform->out.data(), in.data(), bins);
    const auto at = [&](int bin) { return d_transform->out[(bin + bins) % bins]; };
    const int widest =
        std::min(bins / 2 - 1, static_cast<int>(widest_rate * d_power / two_pi * bins));
    int peak = 0;
    for (int bin = -widest; bin <= widest; ++bin)
        peak = std::norm(at(bin)) > std::norm(at(peak)) ? bin : peak;

    result found{two_pi * peak / bins / d_power, 0, std::norm(at(peak)) / energy};
    double least = 1e30;
    for (int turn = 0; turn < d_power; ++turn) {
        const double phase = (std::arg(at(peak)) - d_line_phase + two_pi * turn) / d_power;
        const double cost = mismatch(symbols, stride, count, found.rate, phase) *
                            (1 + 1e-3 * std::abs(std::remainder(phase - wanted, two_pi)));
        if (cost < least) {
            least = cost;
            found.phase = phase;
        }
    }
    return found;
}

double
carrier_line::mismatch(planar symbols, int stride, int count, double rate, double phase) const
{
    double sum = 1e-6;
    for (int k = 0; k < count; k += 4) {
        const int from_middle = k - count / 2;
        const cfloat value = symbols[k * stride] * phasor(-phase - rate * from_middle);
        float nearest = 1e30F;
        for (const cfloat point : d_alphabet.points)
            nearest = std::min(nearest, std::norm(value - point));
        sum += nearest;
    }
    return sum;
}

} // namespace gr::emmp::equalizer
