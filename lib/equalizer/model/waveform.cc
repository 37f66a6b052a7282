// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/model/waveform.h"

#include "engine/checks.h"

#include <algorithm>

namespace gr::emmp::equalizer {

void waveform::check(const settings& given)
{
    const std::string& name = given.waveform;
    if (name == "linear")
        return;
    const bool binary = name == "gmsk" || name == "precoded_gmsk";
    require(binary || name == "oqpsk" || name == "pi4dqpsk", "waveform", "'" + name + "'",
            "linear, gmsk, precoded_gmsk, oqpsk or pi4dqpsk");
    require(!given.real, "waveform", name, "linear for real samples");
    const alphabet symbols(given.points, given.labels);
    const auto fits = [&](cfloat point) {
        return std::abs(point * point * (binary ? 1 : -point * point) - 1.F) < 0.01F;
    };
    require(symbols.size() == (binary ? 2 : 4) &&
                std::all_of(symbols.points.begin(), symbols.points.end(), fits),
            "waveform", name,
            binary ? "used with BPSK, on the real axis"
                   : "used with QPSK, at odd multiples of pi/4");
    require(name != "oqpsk" || given.sps >= 2, "sps", given.sps, "at least 2 for oqpsk");
}

waveform::waveform(const settings& given)
    : sent(given.points, given.labels),
      symbols(given.waveform == "oqpsk" ? alphabet({-1, 1}, {}) : sent)
{
    if (given.waveform == "linear")
        return;
    rotation = given.waveform == "pi4dqpsk" ? pi / 4 : pi / 2;
    rows_per_symbol = given.waveform == "oqpsk" ? 2 : 1;
    differential = given.waveform == "gmsk" || given.waveform == "pi4dqpsk";
    is_gmsk = given.waveform == "gmsk" || given.waveform == "precoded_gmsk";
    d_twist = given.waveform == "pi4dqpsk" ? phasor(pi / 4) : 1;
    for (const cfloat first : symbols.points)
        for (const cfloat second : symbols.points)
            d_sent.push_back(sent.nearest(differential ? second * std::conj(first) * d_twist
                                                       : cfloat(first.real(), second.real())));
}

std::vector<cfloat> waveform::to_rows(const std::vector<cfloat>& training) const
{
    std::vector<cfloat> rows;
    cfloat last = symbols.points[0];
    bool begun = false, over = false;
    for (size_t k = 0; k < training.size(); ++k) {
        const cfloat symbol = training[k];
        over = over || (begun && symbol == cfloat{});
        begun = begun || symbol != cfloat{};
        if (rows_per_symbol == 2) {
            const float size = k % 2 ? -std::sqrt(2.F) : std::sqrt(2.F);
            rows.insert(rows.end(), {size * symbol.real(), size * symbol.imag()});
        } else if (!differential) {
            rows.push_back(symbol);
        } else if (begun && !over) {
            rows.push_back(last *= symbol / std::abs(symbol) * std::conj(d_twist));
        } else {
            rows.emplace_back();
        }
    }
    return rows;
}

cfloat waveform::to_symbol(planar rows, int64_t index) const
{
    if (rows_per_symbol == 2)
        return (rows[0] + rows[1] * cfloat(0, 1)) *
               (index % 2 ? -std::sqrt(0.5F) : std::sqrt(0.5F));
    return differential ? rows[0] * std::conj(rows[-1]) * d_twist : rows[0];
}

void waveform::to_llrs(const float* rows, int64_t index, float* out) const
{
    const int bits = symbols.bits;
    if (!differential && rows_per_symbol == 1) {
        std::copy_n(rows, bits, out);
        return;
    }
    const float* first = differential ? rows - bits : rows;
    const float sign = !differential && index % 2 ? -1 : 1;
    const auto score = [&](const float* llrs, int point) {
        float sum = 0;
        for (int bit = 0; bit < bits; ++bit)
            sum += symbols.labels[point] >> (bits - 1 - bit) & 1 ? sign * llrs[bit] : 0;
        return sum;
    };
    std::array<std::array<float, 2>, 2> best{{{-1e9F, -1e9F}, {-1e9F, -1e9F}}}; // by bit and value
    for (int pair = 0; pair < symbols.size() * symbols.size(); ++pair) {
        const float both = score(first, pair >> bits) + score(first + bits, pair % symbols.size());
        for (int bit = 0; bit < sent.bits; ++bit) {
            float& entry = best[bit][sent.labels[d_sent[pair]] >> (sent.bits - 1 - bit) & 1];
            entry = std::max(entry, both);
        }
    }
    for (int bit = 0; bit < sent.bits; ++bit)
        out[bit] = best[bit][1] - best[bit][0];
}

//! Exact where the turn only swaps and negates bits, as in Gray-coded square QAM.
void waveform::turn_llrs(cfloat factor, float* llrs, int count) const
{
    std::vector<int> turned;
    for (const cfloat point : sent.points)
        turned.push_back(sent.labels[sent.nearest(point * factor)]);
    const auto bit_of = [&](int label, int bit) { return label >> (sent.bits - 1 - bit) & 1; };
    std::vector<std::array<float, 2>> best(sent.bits);
    for (int k = 0; k < count; ++k, llrs += sent.bits) {
        std::fill(best.begin(), best.end(), std::array{-largest_llr, -largest_llr});
        for (int point = 0; point < sent.size(); ++point) {
            float score = 0;
            for (int bit = 0; bit < sent.bits; ++bit)
                score += std::min(0.F, bit_of(sent.labels[point], bit) ? llrs[bit] : -llrs[bit]);
            for (int bit = 0; bit < sent.bits; ++bit) {
                float& entry = best[bit][bit_of(turned[point], bit)];
                entry = std::max(entry, score);
            }
        }
        for (int bit = 0; bit < sent.bits; ++bit)
            llrs[bit] = best[bit][1] - best[bit][0];
    }
}

} // namespace gr::emmp::equalizer
