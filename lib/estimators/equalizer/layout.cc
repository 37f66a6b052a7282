// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/layout.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

// At 2 samples a symbol the noise has nearly always passed a receive filter, and is far from white.
constexpr int oversampled_order = 4;

// A frame is recognised, and what came just before it is detected, with this much of what follows.
constexpr int least_lookahead = 1024;

} // namespace

layout::layout(const settings& given)
    : symbols(given.points, given.labels), sps(given.sps), num_taps(given.num_taps),
      taps(num_taps * sps), ar_order(given.ar_order),
      order(ar_order == 0 && sps > 1 ? oversampled_order : ar_order), response(taps + order),
      memory(std::max(1, (response - 1) / sps)), margin(12 + std::min(2 * memory, memory + 24)),
      tag_reach(num_taps + 2),
      frame(given.training, symbols.scale / given.training_gain(), sps, num_taps, 2 * memory + 2),
      window(given.window), hop(given.hop == 0 ? window : given.hop),
      blind_span(std::max(4096, 128 * num_taps)),
      history(96 + margin + 2 * memory + 4 * tag_reach + order),
      lookahead(history + (frame.empty()
                               ? std::max(least_lookahead, blind_span - hop)
                               : least_lookahead + frame.probe_begin + frame.probe_length)),
      span(history + hop + lookahead + 1), max_iterations(given.max_iterations),
      threads(given.threads)
{
}

} // namespace gr::emmp::equalizer
