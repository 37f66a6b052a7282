// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/noise_tracker.h"
#include "estimators/equalizer/phasor.h"
#include "estimators/equalizer/trend_smoother.h"

#include <array>

namespace gr::emmp::equalizer {

//! A block of rows: the channel there, and the summed EM messages of its rows.
struct knot {
    static constexpr int rows = 64;

    // The channel at `time` is taps * exp(j phase); slope and rate are their derivatives.
    double time = 0, phase = 0, rate = 0;
    cfloat* taps = nullptr;
    cfloat* slope = nullptr;

    // What the last E-step assumed.
    int64_t begin = 0, end = 0;
    double phase_used = 0, rate_used = 0;
    cfloat* taps_used = nullptr;
    float noise_used = 0;
    float signal = 0; //!< energy of the whitened response
    int passes = 0;

    // Where these rows alone would put the channel. taps_seen goes with phase_used.
    bool good = false;     //!< they count
    float weight = 0;      //!< energy of the symbols
    float information = 0; //!< that of as many known symbols as would tell as much
    double phase_seen = 0, rate_seen = 0;
    cfloat* taps_seen = nullptr;
    std::array<cfloat, 2> outer_pull; //!< towards a tap before the first, and one after the last

    float doubt = 0;  //!< summed variance of the symbols
    float power = 0;  //!< of a whitened sample
    float misfit = 0; //!< expected power of what the model leaves of one
};

//! The channel and the carrier over time. It finds for itself how fast each of them moves.
class trajectory
{
public:
    explicit trajectory(const layout& sizes);

    static int64_t block_of(int64_t row) { return floor_div(row, knot::rows); }

    void reset(int64_t row, double time, const cfloat* taps, double rate, double signal);
    //! Keeps just the knots of these rows, which overlap or adjoin the old; new ones are predicted.
    void cover(int64_t begin, int64_t end);

    int64_t first() const { return d_first; }
    int64_t end() const { return d_end; }
    knot& operator[](int64_t block) { return d_knots[block & d_mask]; }
    const knot& operator[](int64_t block) const { return d_knots[block & d_mask]; }
    const knot& nearest(double time) const;

    //! Moves a knot along its slopes.
    void move(knot& point, double time) const;
    void taps_at(double time, cfloat* taps) const;
    double phase_at(double time) const;

    //! The M-step for the taps and the carrier.
    void smooth(const noise_tracker& noise, double noise_var);
    //! The power of the signal that a prediction this far beyond the knots is likely to get wrong.
    double error_ahead(double time) const;
    //! Whether the carrier wanders too fast to be predicted over a whole block.
    bool is_restless() const { return d_restless; }
    //! Mean over the good knots.
    double signal() const { return d_signal; }

    //! Drops the first tap and adds one after the last (+1), or the reverse (-1).
    void shift_taps(int direction, float outer_weight);

private:
    void predict(int64_t block, int64_t from);
    void smooth_carrier(double noise_var);
    void smooth_taps(const noise_tracker& noise, double noise_var);
    void add_taps(const noise_tracker* weights, double noise_var);

    const layout& d_sizes;
    std::vector<knot> d_knots;
    const int64_t d_mask;
    std::vector<cfloat> d_storage, d_turned;
    int64_t d_first = 0, d_end = 0;
    trend_smoother d_carrier, d_taps;
    int d_carrier_level = 1, d_taps_level = 1;
    bool d_restless = false;
    double d_signal = 1;
};

} // namespace gr::emmp::equalizer
