// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/model/layout.h"

#include "kernels/symbols/symbol_lanes.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

static_assert(2 * settings::max_taps + settings::max_ar_order <= max_span);

// Oversampled noise has nearly always passed a receive filter, and is far from white.
constexpr int oversampled_order = 4;

// A frame is recognised, and what came just before it is detected, with this many rows after it.
constexpr int usual_lookahead = 1024;

// Who asks for a shorter hop than the shortest window wants a short latency.
constexpr int short_hop = 256;

// It then looks so many rows ahead at least, and so many past a frame's known symbols.
constexpr int shortest_lookahead = 128, after_probe = 16;

// A posterior forgets its neighbours within so many rows and twice the channel's memory; of a long
// channel's weak tail, no more than the second number count twice.
constexpr int least_margin = 12, strong_taps = 24;

// Known symbols that are fewer than one in so many are scattered pilots.
constexpr int scattered_spacing = 4;
// Rows that the constant-modulus steps need to open the eye of 16-QAM on nearly any channel.
constexpr int rows_for_blind_start = 4096;

std::vector<cfloat> training_rows(const settings& given, const waveform& shape)
{
    std::vector<cfloat> training = given.training;
    const float gain = given.training_gain() / shape.sent.scale;
    for (cfloat& symbol : training)
        symbol *= gain;
    return shape.to_rows(training);
}

int choose_lookahead(const layout& sizes)
{
    const int probe = sizes.frame.learning.end + 2 * sizes.reach + 2 * sizes.margin;
    const int hop_rows = sizes.hop * sizes.shape.rows_per_symbol;
    if (sizes.hop < short_hop)
        return std::max(probe + after_probe, std::max(shortest_lookahead, 2 * hop_rows));
    return probe + std::max(usual_lookahead, sizes.frame.empty() ? sizes.blind_rows - hop_rows
                                             : sizes.scattered   ? sizes.blind_rows / 2
                                                                 : 0);
}

bool is_symmetric(const alphabet& symbols, int turns)
{
    constexpr float same_point = 0.01F; // of the squared distance between points
    return std::all_of(symbols.points.begin(), symbols.points.end(), [&](cfloat point) {
        const cfloat turned = point * phasor(2 * pi / turns);
        return std::norm(turned - symbols.points[symbols.nearest(turned)]) <
               same_point * symbols.min_distance;
    });
}

void find_line(layout& sizes)
{
    constexpr int highest_power = 32; // 64APSK needs 28
    constexpr float typical_noise = 0.02F;
    float strongest = 0;
    for (int power = 1; power <= highest_power; ++power) {
        cfloat line;
        for (const cfloat point : sizes.symbols.points)
            line += raised(point, power) * std::exp(-static_cast<float>(power * power) *
                                                    typical_noise / (4 * std::norm(point) + 1e-6F));
        if (std::abs(line) > strongest + 1e-4F) {
            strongest = std::abs(line);
            sizes.line_order = power;
            sizes.line_phase = std::arg(line);
        }
    }
}

} // namespace

cfloat raised(cfloat symbol, int power)
{
    constexpr float outermost = 1.8F; // of unit-power points; anything beyond is noise
    const float size = std::sqrt(std::norm(symbol)) + 1e-9F, weight = std::min(size, outermost);
    cfloat result = weight * weight * weight;
    for (int i = 0; i < power; ++i)
        result *= symbol / size;
    return result;
}

layout::layout(const settings& chosen)
    : given(chosen), shape(given), symbols(shape.symbols), sps(given.sps / shape.rows_per_symbol),
      has_clock(given.sps > 1), phases(has_clock && shape.rows_per_symbol == 1 ? 2 : 1),
      antennas(given.antennas), branches(phases * antennas),
      num_taps(given.num_taps * shape.rows_per_symbol),
      order(given.ar_order == 0 && has_clock ? oversampled_order : given.ar_order),
      memory(std::max(1, num_taps - 1 + divide_up(order, phases))),
      margin(least_margin + memory + std::min(memory, strong_taps)), reach(num_taps + 2),
      frame(training_rows(given, shape), num_taps),
      scattered(frame.learning.size() > scattered_spacing * frame.learning.known),
      hop(given.hop == 0 ? given.window : given.hop), blind_rows(rows_for_blind_start),
      lookahead(choose_lookahead(*this))
{
    for (int turns = 2; turns <= symbols.size(); ++turns)
        symmetry = is_symmetric(symbols, turns) ? turns : symmetry;
    find_line(*this);
    real_symbols = symbols.is_real && given.header_length == 0 &&
                   std::all_of(frame.rows.begin(), frame.rows.end(),
                               [](cfloat symbol) { return unpack(pack(symbol)).imag() == 0; });
    if (given.header_length == 0)
        return;
    header.emplace(given.header_points, given.header_labels);
    for (cfloat& point : header->points)
        point *= header->scale / symbols.scale;
}

} // namespace gr::emmp::equalizer
