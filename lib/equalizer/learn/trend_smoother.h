// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/trend.h"

#include <optional>

namespace gr::emmp::equalizer {

/*!
 * The M-step of every parameter that moves. Each stretch of rows sends the parameter a Gaussian EM
 * message, and a Kalman smoother joins them along the random walk of a `trend`.
 */
class trend_smoother
{
public:
    //! How much wander a parameter may have; 0 for none of that kind. A slope that may not wander
    //! and has `rests` set is 0, rather than constant.
    struct limits {
        trend::wander most;
        bool rests = false;
    };

    //! Messages will have `size` components, of which `noisy` carry noise.
    void clear(int size, double noisy);
    //! Adds a message, later than the others. Returns where its mean goes.
    double* add(double row, double information);

    int count() const { return static_cast<int>(d_points.size()); }
    double row(int i) const { return d_points[i].row; }

    //! Moves the wander of `prior` to what makes the messages likeliest. None is slower than to
    //! matter within `window` rows.
    void learn_wander(trend& prior, const limits& allowed, int window) const;

    void smooth(const trend& prior);
    //! After smooth(), for complex components whose slope wanders: takes those whose path is no
    //! more than the messages' noise for 0, in the messages and in `prior`.
    void drop_empty(trend& prior);
    const double* level(int i) const { return &d_levels[size_t(i) * d_size]; }
    const double* slope(int i) const { return &d_slopes[size_t(i) * d_size]; }
    //! At any row, for a slope that wanders: the cubic through the two messages around it.
    void between(double at, double* levels, double* slopes) const;
    //! Writes the first component for the rows [first, end), straight between the messages.
    void trace(int first, int end, float* out) const;

    //! Takes in the messages before `row`, and advances to it.
    void absorb(trend& prior, double row) const;
    //! Sets the belief at row 0 to that of the last smoothing.
    void look_back(trend& prior) const;

private:
    struct point {
        double row, information;
        trend::covariance predicted;
        double precision;
    };

    //! Where a search for the wander stands.
    struct search {
        double span, noise; // the messages' rows, and the variance that one row would have
        int window;
        limits allowed;
    };
    struct candidate {
        trend::wander noise;
        double likelihood = 0;
        double misfit = 0; // the messages' misses over what they should be
    };

    template <size_t Count>
    void weigh(const trend& prior, bool rests, std::array<candidate, Count>& tried) const;
    static trend::wander step_wander(trend::wander noise, const search& from, int move);
    void leap_wander(const trend& prior, const search& from, int move, candidate& best) const;
    template <bool Scalar>
    void smooth_sized(const trend& prior);

    int d_size = 1;
    double d_noisy = 1;
    std::vector<point> d_points;
    std::vector<double> d_means, d_levels, d_slopes;
    mutable std::vector<double> d_state;
    trend::covariance d_final;
};

} // namespace gr::emmp::equalizer
