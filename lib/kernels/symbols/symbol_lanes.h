// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The equalizer's E-step: the posterior of each symbol u in
//
//     y[b][row] = sum_t taps[b][t] u[row + memory - t] + white noise,
//
// for each branch b and t = 0 .. memory. Each SIMD lane takes one stretch of rows, with its own
// taps.

#include "kernels/symbols/trellis_plan.h"

#include <memory>

namespace gr::emmp {

//! Arrays with one entry a symbol. LLRs are `bits` a symbol, high bit first, positive for 1.
struct symbol_arrays {
    packed_symbol* known; //!< an input: a known symbol, or unknown_symbol
    const float* priors;  //!< an input: LLRs, or null
    planar mean;
    float* variance; //!< or null, with `error`, where only the means are wanted
    float* error;    //!< the chance that the likeliest point is wrong
    float* llrs;     //!< less the priors

    symbol_arrays advanced(int64_t n, int bits) const
    {
        return {known + n, priors ? priors + n * bits : nullptr, mean + n, variance + n,
                error + n, llrs ? llrs + n * bits : nullptr};
    }
};

struct symbol_lane {
    planar samples;       //!< `rows` for each branch
    const float* weights; //!< laid out alike, each scaling a sample's precision; or null
    const cfloat* taps;   //!< memory + 1 for each branch, as they are at row `centre`
    const cfloat* slopes; //!< their change a row; or null
    float centre;
    symbol_arrays symbols;    //!< rows + memory of them
    int keep_begin, keep_end; //!< the symbols to write
    //! If not null, stands for the first `memory` of symbols.known.
    const packed_symbol* entry = nullptr;
};

//! What the lanes share. So do they the choice of which pointers are null.
struct symbol_job {
    const alphabet* symbols;
    const trellis_plan* plan; //!< null for expectation propagation
    int memory;               //!< at least 1
    int branches;
    int stride; //!< from one branch's samples to the next's
    int rows;   //!< at least memory
    int margin; //!< rows at either end that count towards no sum
    float noise_var;
    int max_sweeps;         //!< of expectation propagation
    bool summed = false;    //!< sum over the trellis's paths, rather than take the likeliest
    bool llrs_only = false; //!< write the LLRs; otherwise write all but them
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
constexpr int max_span = 192; //!< taps of a branch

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
