// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/long_equations.h"

namespace gr::emmp {

/*!
 * Finds a few paths among many taps, by stepwise regression.
 *
 * The tap that explains most is added while it pays its price, which is what chance gives the best
 * of all taps. Paths that overlap are then moved, and those that no longer pay are dropped.
 */
class path_picker
{
public:
    using coefficients = tap_equations::coefficients;

    struct problem {
        long_equations& equations;
        const coefficients& weighted_mean;
        double noise_var;
        //! A tap is never taken if the others leave less than this of its element of the diagonal.
        double least_weight;
        //! It gives up once the paths cannot explain so many noise variances more than their price.
        double needed;
    };

    path_picker(int num_taps, bool real);

    //! False if it gave up, or has no room for more paths.
    bool run(const problem& given);

    int paths() const { return static_cast<int>(d_paths.size()); }
    //! Of one path, in noise variances.
    double price() const { return d_price; }
    void get_taps(coefficients& taps) const;
    //! For a tap that was left out, it is that of a path there, or the power that seems to be
    //! there.
    void get_variances(std::vector<double>& variances) const;

private:
    struct path {
        int tap;
        int column; //!< its place in d_columns
        complex_d gain;
    };
    struct choice {
        int tap = -1;
        double gain = 0; //!< in noise variances
    };

    complex_d* column(int place) { return &d_columns[size_t(place) * d_size]; }
    complex_d& inverse(int i, int j) { return d_inverse[size_t(i) * d_most + j]; }
    double spread(int i) const { return d_inverse[size_t(i) * d_most + i].real(); }
    double loss(int i) const { return std::norm(d_paths[i].gain) / spread(i) / d_noise_var; }
    choice best_tap() const;
    bool overlaps(int i, const std::vector<double>& diagonal) const;
    void take_off_columns();
    void add(long_equations& equations, int tap);
    void remove(int i);
    bool revise(long_equations& equations);

    int d_size, d_most;
    double d_price;
    double d_noise_var = 0, d_least_weight = 0;
    std::vector<path> d_paths;
    std::vector<int> d_free_columns;
    coefficients d_columns, d_inverse; // of W: the paths' columns, and the inverse of their block
    // For each tap, what the paths leave of its weighted mean and of its element of the diagonal.
    coefficients d_gradient;
    std::vector<double> d_weight;
    coefficients d_change, d_shares;
};

} // namespace gr::emmp
