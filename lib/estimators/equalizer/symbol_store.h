// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/link_model.h"
#include "kernels/symbols/symbol_lanes.h"

namespace gr::emmp::equalizer {

//! What a track knows of the symbols in view.
class symbol_store
{
public:
    explicit symbol_store(const layout& sizes);

    //! Makes room for a view that begins at this row. `fresh` forgets everything.
    void slide_to(int64_t row, bool fresh);
    void want_llrs(bool wanted) { d_with_llrs = wanted; }

    //! The rows whose symbols, and their neighbours, fit.
    stretch rows() const { return {d_base + d_edge, d_base + d_size - d_edge}; }
    symbol_arrays at(int64_t symbol);

private:
    const int d_bits;
    const int d_edge;
    const int d_size;
    int64_t d_base = 0;
    bool d_with_llrs = false;
    std::vector<packed_symbol> d_known;
    planar_buffer d_mean;
    std::vector<float> d_variance, d_llrs;
};

} // namespace gr::emmp::equalizer
