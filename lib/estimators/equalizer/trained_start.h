// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/raw_stretch.h"

namespace gr::emmp::equalizer {

//! Finds a frame's timing, carrier offset and channel from its known symbols alone.
class trained_start
{
public:
    explicit trained_start(const layout& sizes);

    //! The samples that acquire() would like to see for a tag.
    stretch samples_for(int64_t tag) const;

    //! Returns whether a frame starts near the tag. Its first symbol is the guess's symbol 0.
    bool acquire(const sample_view& view, int64_t tag, link_guess& guess);

    //! After acquire(): the share of the power, over the known symbols, that they do not explain.
    double unexplained() const { return d_unexplained; }

private:
    struct solution {
        int delay = 0; // of the first tap, from the earliest that is tried
        double energy = 0, residual = 0;
    };

    planar load(const sample_view& view, const link_guess& guess);
    bool find_rate(planar samples, link_guess& guess);
    bool set_up_equations(const link_guess& guess);
    solution solve(planar samples, int delay);
    solution search(planar samples);
    double rate_error(planar samples, int delay);
    double evidence_needed(planar samples);

    const layout& d_sizes;
    const int d_reach;  // in samples: the first tap may lie this far after the tag
    const int d_delays; // how many places are tried for it
    const int d_size;   // of the samples loaded
    raw_stretch d_raw;
    planar_buffer d_whitened, d_turned, d_regressor, d_weighted, d_model;
    std::vector<float> d_weights;
    std::vector<double> d_costs;
    std::vector<cfloat> d_lags, d_taps, d_ones;
    std::vector<cdouble> d_solution;
    hermitian_solver d_solver;
    int64_t d_first = 0; // the sample at which the earliest probe would begin
    int d_count = 0;     // samples in the equations
    double d_weight = 0, d_equations = 0, d_unexplained = 1;
};

} // namespace gr::emmp::equalizer
