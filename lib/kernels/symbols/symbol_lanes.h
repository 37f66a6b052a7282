// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The equalizer's E-step: the posterior of each symbol u in
//
//     y[sps * row + phase] = sum_t taps[sps * t + phase] u[row + memory - t] + white noise,
//
// for t = 0 .. memory. Each SIMD lane takes one stretch of rows, with its own taps.

#include "kernels/symbols/trellis_plan.h"

#include <memory>

namespace gr::emmp {

//! Arrays with one entry a symbol.
struct symbol_arrays {
    packed_symbol* known; //!< the input: a known symbol, or unknown_symbol
    planar mean;
    float* variance;
    float* llrs; //!< `bits` a symbol, high bit first, positive for 1; null if not wanted

    symbol_arrays advanced(int64_t n, int bits) const
    {
        return {known + n, mean + n, variance + n, llrs ? llrs + n * bits : nullptr};
    }
};

struct symbol_lane {
    planar samples; //!< rows * sps of them
    const cfloat* taps;
    float noise_var;
    symbol_arrays symbols;    //!< rows + memory of them
    int keep_begin, keep_end; //!< the symbols to write
    //! If not null, what is known of the `memory` symbols before keep_begin.
    const packed_symbol* pinned;
    cfloat* entry; //!< receives the means of those symbols
};

struct symbol_job {
    const alphabet* symbols;
    const trellis_plan* plan; //!< null for expectation propagation
    int memory;               //!< at least 1
    int sps;
    int rows;       //!< at least memory
    int margin;     //!< rows at either end that count towards no sum
    int max_sweeps; //!< of expectation propagation
    bool llrs_only; //!< sum over the trellis's paths, and leave means and variances as they are
    float llr_temper = 0; //!< an LLR L becomes L / (1 + llr_temper |L|)
};

//! One thread's working memory.
class symbol_workspace
{
public:
    //! For jobs with no more than these; `trellis_cells` bounds states * (rows + memory).
    symbol_workspace(const alphabet& symbols, int memory, int rows, int trellis_cells);
    float* data() { return d_floats.get(); }

private:
    std::unique_ptr<float[], void (*)(void*)> d_floats;
};

constexpr int max_symbol_lanes = 16;

//! How many lanes the current instruction set has.
int symbol_lane_count();

//! Detects up to symbol_lane_count() lanes. covariance[l], for l = 0 .. memory, receives the sum
//! of the posterior covariances of u[k] and u[k-l], up to a common factor.
void detect_symbols(const symbol_job& job,
                    const symbol_lane* lanes,
                    int count,
                    symbol_workspace& workspace,
                    cfloat* covariance);

} // namespace gr::emmp
