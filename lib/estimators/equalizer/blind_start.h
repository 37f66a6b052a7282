// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/carrier_line.h"
#include "estimators/equalizer/raw_stretch.h"

namespace gr::emmp::equalizer {

//! Guesses a channel with no known symbols: a linear equalizer is driven to the least kurtosis,
//! as by the constant-modulus rule, and the input is correlated with what comes out.
class blind_start
{
public:
    static constexpr int starts = 4;
    static constexpr int least_symbols = 128;

    explicit blind_start(const layout& sizes);

    //! The next run of samples of steady power from `from` on; empty if there is none.
    stretch steady_run(const sample_view& view, int64_t from) const;

    //! Takes up a run. Returns false if it is too like Gaussian noise to try, unless `anyway`.
    bool load(const sample_view& view, stretch samples, bool anyway, link_guess& guess);

    //! Tries the run from one of the starts; returns whether that gave a guess.
    bool acquire(int start, link_guess& guess);

private:
    bool factor_covariance();
    void set_start(int start);
    double equalize();
    void descend(int rounds);
    void centre_equalizer();
    bool output_is_white();
    bool read_channel(link_guess& guess);

    const layout& d_sizes;
    const int d_max_length;
    double d_kurtosis = 0; // of the alphabet, over that of Gaussian noise
    raw_stretch d_raw;
    carrier_line d_carrier;
    hermitian_solver d_solver;
    planar_buffer d_output, d_pushed;
    std::vector<cfloat> d_equalizer, d_lags, d_predictor, d_start_filter;
    std::vector<cdouble> d_work;
    stretch d_run;
    planar d_samples;
    int d_length = 0; // of the equalizer
    int d_count = 0;  // of the symbols that it puts out
    double d_output_kurtosis = 0;
};

} // namespace gr::emmp::equalizer
