// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "terms/trend_filter.h"

namespace gr::emmp {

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

    //! Makes room for so many messages of that size, after which nothing allocates.
    void reserve(int count, int size);
    //! Messages will have `size` components, of which `noisy` carry noise.
    void clear(int size, double noisy);
    //! Adds a message, later than the others. Returns where its mean goes.
    double* add(double row, double information)
    {
        d_messages.points.push_back({row, information});
        const size_t end = d_messages.points.size() * d_messages.size;
        if (d_messages.means.size() < end)
            d_messages.means.resize(2 * end);
        return &d_messages.means[end - d_messages.size];
    }

    int count() const { return static_cast<int>(d_messages.points.size()); }
    double row(int i) const { return d_messages.points[i].row; }

    //! Moves the wander of `prior` to what makes the messages likeliest. None is slower than to
    //! matter within `window` rows.
    void learn_wander(trend& prior, const limits& allowed, int window) const;

    //! Of the messages, in nats, but for a constant that only they decide.
    double log_likelihood(const trend& prior) const;

    void smooth(const trend& prior);
    //! For a slope that wanders: about the variance of a component of the smoothed path.
    double path_variance(const trend& prior) const;
    //! After smooth(), for complex components whose slope wanders: takes those whose path is no
    //! more than the messages' noise for 0, in the messages and in `prior`.
    void drop_empty(trend& prior);
    const double* level(int i) const { return &d_path.levels[size_t(i) * d_messages.size]; }
    const double* slope(int i) const { return &d_path.slopes[size_t(i) * d_messages.size]; }
    //! At any row, for a slope that wanders: the cubic through the two messages around it.
    void between(double at, double* levels, double* slopes) const;
    //! Writes the first component for the rows [first, end), straight between the messages.
    void trace(int first, int end, float* out) const;

    //! After smooth() from `prior`: takes in the messages before row `until`, and advances to it.
    void absorb(trend& prior, double until) const;
    //! Sets the belief at row 0 to that of the last smoothing.
    void look_back(trend& prior) const;

private:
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

    double information() const;
    void weigh(const trend& prior, bool rests, candidate* tried, int count) const;
    static trend::wander step_wander(trend::wander noise, const search& from, int move);
    void leap_wander(const trend& prior, const search& from, int move, candidate& best) const;

    double d_noisy = 1;
    trend_messages d_messages;
    trend_path d_path;
    mutable std::vector<double> d_work;
};

} // namespace gr::emmp
