// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/normal_equations.h"

#include <functional>

namespace gr::emmp {

/*!
 * What takes the place of a step size: fits that remember 1, 4, 16 ... hops, and one that cancels
 * nothing. The one in use is the longest that has predicted the latest hops about as well as any.
 *
 * A hop's message is weighted by the power that its own fit leaves, so a loud wanted signal, as in
 * double talk, counts for little.
 */
class tap_memory
{
public:
    using coefficients = normal_equations::coefficients;

    //! One hop, of `share` of the usual length.
    struct observation {
        const normal_equations& message;
        const coefficients& own_fit;
        const cholesky<complex_d>& factor; //!< that gave own_fit
        double noise_var;
        const std::vector<double>& prior_weight; //!< the reciprocal of each coefficient's variance
        double share;
    };

    explicit tap_memory(int size);

    //! Whether a gain, in units of the noise variance, is beyond chance by a margin a coefficient.
    using judge = std::function<bool(double gain, double margin)>;

    void add(const observation& hop, const judge& is_beyond_chance);
    void forget();

    const coefficients& taps() const { return d_fits[d_chosen].taps; }
    //! Whether only the last hop is used, as the channel changes or nothing else is known.
    bool is_changing() const { return d_chosen == 0 || d_hops <= 1; }
    bool cancels() const { return d_chosen != nothing; }

private:
    static constexpr int memories = 6, nothing = memories;

    struct fit {
        explicit fit(int size, bool remembers) : message(remembers ? size : 0), taps(size) {}

        normal_equations message;
        coefficients taps;
        double regret = 0; // nats lost to the best predictor; old hops fade
        long age = 0;      // hops
        bool refuted = false;
    };

    static long length(int index) { return 1L << 2 * index; }
    void score(const observation& hop, const judge& is_beyond_chance);

    bool iterate(const observation& hop, fit& each);

    std::vector<fit> d_fits;
    coefficients d_gradient, d_scaled, d_direction, d_product;
    cholesky<complex_d> d_solver;
    int d_chosen = nothing;
    long d_hops = 0;
};

} // namespace gr::emmp
