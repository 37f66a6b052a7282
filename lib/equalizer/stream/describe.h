// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/learn/noise.h"
#include "equalizer/stream/output_queue.h"

namespace gr::emmp::equalizer {

//! A model in the input's units, where its response is `taps` and its carrier has this phase and
//! rate.
void describe(const layout& sizes,
              const link_model& model,
              const cfloat* taps,
              double phase,
              double rate,
              noise_learner& whitening,
              estimate<cfloat>& out);

//! The power of the first antenna's samples under a description.
double described_power(const layout& sizes, const estimate<cfloat>& found);

using estimate_list = std::vector<std::pair<position, estimate<cfloat>>>;

//! The estimates of the hop from output.begin() to `end`: one at its start, and one for each link
//! after the first.
void describe_hop(const layout& sizes,
                  const sample_view& view,
                  output_queue& output,
                  position end,
                  estimate_list& out);

} // namespace gr::emmp::equalizer
