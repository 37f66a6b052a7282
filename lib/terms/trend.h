// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cmath>
#include <vector>

namespace gr::emmp {

/*!
 * The belief about a parameter that moves: the carrier's phase, the clock, the taps, the DC. Each
 * has a level and a slope, both of which take a random walk. The components of a vector share one
 * covariance.
 */
struct trend {
    //! A slope that starts to wander is taken to have done so for this many rows.
    static constexpr double slope_memory = 256;

    //! The variances that a row adds.
    struct wander {
        double level = 0, slope = 0;
    };

    struct covariance {
        double level = 0, cross = 0, slope = 0;

        //! `rows` may be negative.
        void advance(double rows, const wander& noise)
        {
            const double span = std::abs(rows), walk = noise.slope * span;
            level += rows * (2 * cross + rows * (slope + walk * (1. / 3))) + noise.level * span;
            cross += rows * (slope + walk / 2);
            slope += walk;
        }

        //! Takes in an observation of the level. Returns the precision of the innovation.
        double observe(double information)
        {
            const double kept = 1 / (1 + information * level), precision = information * kept;
            slope -= cross * cross * information * kept;
            cross *= kept;
            level *= kept;
            return precision;
        }

        void scale(double factor) { *this = {level * factor, cross * factor, slope * factor}; }
    };

    explicit trend(int size = 1) : level(size), slope(size) {}

    int size() const { return static_cast<int>(level.size()); }
    double at(double row) const { return level[0] + row * (slope[0] + row * drift / 2); }

    double variance_at(double row) const
    {
        covariance later = spread;
        later.advance(row, noise);
        return later.level;
    }

    void advance(double rows)
    {
        for (int i = 0; i < size(); ++i) {
            level[i] += rows * (slope[i] + rows * drift / 2);
            slope[i] += rows * drift;
        }
        spread.advance(rows, noise);
    }

    void observe(const double* values, double information)
    {
        const covariance before = spread;
        const double precision = spread.observe(information);
        for (int i = 0; i < size(); ++i) {
            const double step = (values[i] - level[i]) * precision;
            level[i] += before.level * step;
            slope[i] += before.cross * step;
        }
    }

    std::vector<double> level, slope;
    double drift = 0; //!< the slope's steady change a row, as in a Doppler ramp
    covariance spread;
    wander noise;
    //! Nats gathered so far for more and for less of each kind of wander.
    std::array<double, 4> evidence{};
};

} // namespace gr::emmp
