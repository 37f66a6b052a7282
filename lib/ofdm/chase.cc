// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/chase.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <queue>

namespace gr::emmp::ofdm {
namespace {

constexpr size_t most_doubted = 32; // bits
constexpr double least_log_probability = -12;

struct pattern {
    double cost;
    uint32_t flips; // among the doubted bits
    size_t last;

    bool operator<(const pattern& other) const { return cost > other.cost; }
};

} // namespace

bool find_valid_word(const float* llrs,
                     size_t count,
                     int tries,
                     std::vector<uint8_t>& bits,
                     const std::function<bool()>& is_valid)
{
    bits.resize(count);
    std::transform(llrs, llrs + count, bits.begin(), [](float llr) { return llr > 0; });
    if (is_valid())
        return true;
    if (tries <= 1 || count == 0)
        return false;

    double budget = -least_log_probability;
    for (size_t i = 0; i < count; ++i)
        if (const float size = std::abs(llrs[i]); size < -least_log_probability)
            budget -= std::log1p(std::exp(-size));
    std::vector<size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    const size_t doubted = std::min(most_doubted, count);
    std::partial_sort(order.begin(), order.begin() + long(doubted), order.end(),
                      [&](size_t a, size_t b) { return std::abs(llrs[a]) < std::abs(llrs[b]); });
    const auto cost = [&](size_t i) { return std::abs(llrs[order[i]]); };
    const auto flip = [&](uint32_t flips) {
        for (size_t i = 0; i < doubted; ++i)
            bits[order[i]] ^= flips >> i & 1;
    };

    // Each pattern leads to two: one that also flips the next bit, and one that flips it instead.
    std::priority_queue<pattern> waiting;
    waiting.push({cost(0), 1, 0});
    for (; --tries > 0 && !waiting.empty() && waiting.top().cost < budget;) {
        const auto [so_far, flips, last] = waiting.top();
        waiting.pop();
        flip(flips);
        if (is_valid())
            return true;
        flip(flips);
        if (const size_t next = last + 1; next < doubted) {
            waiting.push({so_far + cost(next), flips | 1U << next, next});
            waiting.push({so_far + cost(next) - cost(last), flips ^ 3U << last, next});
        }
    }
    return false;
}

} // namespace gr::emmp::ofdm
