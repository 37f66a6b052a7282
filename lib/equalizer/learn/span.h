// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/learn/whitening_map.h"
#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! Chooses the delay at which the model's taps begin: where they explain most of a longer response.
class span_learner
{
public:
    explicit span_learner(const layout& sizes);

    //! `taps` has `length` for each branch. Of equals, the span with the channel in its middle
    //! wins.
    int best(const link_model& model, const cfloat* taps, int length);

    //! After a fit: rows by which the span should move, trying up to `reach`.
    int best_shift(segment& rows, const link_model& model, int reach);

private:
    double explained(const cfloat* taps, int length, int first, double edge_price, double to_beat);

    const layout& d_sizes;
    whitening_map d_map;
    std::vector<complex_d> d_response, d_channel, d_rest;
    std::vector<cfloat> d_taps;
};

} // namespace gr::emmp::equalizer
