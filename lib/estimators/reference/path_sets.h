// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/normal_equations.h"

#include <array>

namespace gr::emmp {

/*!
 * Tries every set of a few paths among neighbouring taps, and weighs them by their evidence.
 *
 * With a band-limited reference, paths less than a symbol apart give nearly the response of
 * others, and EM on the taps' variances often stops at such a local maximum.
 */
class path_sets
{
public:
    explicit path_sets(int num_taps);

    //! `variances` are those of the taps' prior, 0 for one that is dropped. Wherever a few paths
    //! do as well as the taps in use, they become the mean power over all such sets.
    void revise(const normal_equations& message, std::vector<double>& variances);

private:
    static constexpr int span = 16, most_paths = 5;

    //! The message on a span's taps, with some paths integrated out.
    struct level {
        std::array<std::array<complex_d, span>, span> weight; //!< [column][row], for row >= column
        std::array<complex_d, span> weighted_mean;
        int path; //!< the tap that the next level is rid of
    };

    bool load(const normal_equations& message, const std::vector<double>& variances, int first);
    double pivot(const level& from, int tap) const;
    double gain(const level& from, int tap) const;
    void eliminate(const level& from, level& to) const;
    void extend(int depth, int first_tap, double evidence);
    void add(int paths, double evidence);

    std::vector<level> d_levels;
    std::vector<int> d_order;
    cholesky<complex_d> d_solver;
    int d_count = 0;       // taps in the span
    double d_variance = 0; // of a path
    double d_best = 0, d_total = 0;
    std::array<double, span> d_powers{};
};

} // namespace gr::emmp
