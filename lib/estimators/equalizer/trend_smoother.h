// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::emmp::equalizer {

/*!
 * The parameter side of the graph: a Kalman smoother for quantities whose slopes take random
 * walks. All `width` of them share their times and variances, and so the gains.
 */
class trend_smoother
{
public:
    struct dynamics {
        double slope_mean = 0; //!< at the first point
        double slope_var = 0;
        double wander = 0; //!< growth of the slope's variance in unit time
    };

    trend_smoother(int width, int capacity);

    void clear() { d_count = 0; }
    //! Returns where to write the point's values. Precision 0 marks a point with none.
    double* add(double time, double precision);
    //! Where add() had them written; smooth() replaces them.
    double* values(int point) { return &d_values[point * d_width]; }
    const double* slopes(int point) const { return &d_slopes[point * d_width]; }

    //! Returns the log-likelihood, less a constant. Some point must have values.
    double filter(const dynamics& model);
    void smooth(const dynamics& model);

    //! Of a prediction this far past the last point, under the model last used.
    double variance_ahead(double time) const;

private:
    struct covariance {
        double value, cross, slope;
        covariance after(double time, double wander) const;
    };
    struct point {
        double time, precision;
        covariance predicted;
        double gain; // 1 over the innovation's variance
    };

    template <bool Keep>
    double run_filter(const dynamics& model);

    const int d_width;
    int d_count = 0;
    std::vector<point> d_points;
    std::vector<double> d_values, d_slopes, d_predicted, d_state;
    covariance d_last{};
    double d_wander = 0;
};

} // namespace gr::emmp::equalizer
