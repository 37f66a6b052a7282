// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/bank_equations.h"

#include <array>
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
    using coefficients = filter_bank::coefficients;

    //! One hop, of `share` of the usual length.
    struct observation {
        bank_equations& message; //!< that gave own_fit
        const coefficients& own_fit;
        double noise_var;
        const std::vector<double>& prior_weight; //!< the reciprocal of each coefficient's variance
        double share;
    };

    //! For messages of the kind and shape of this one.
    explicit tap_memory(const bank_equations& like);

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
        std::unique_ptr<pooled_equations> message; // null without a memory
        coefficients taps;
        double regret = 0; // nats lost to the best predictor; old hops fade
        long age = 0;      // hops
        bool refuted = false;
    };

    static long length(int index) { return 1L << 2 * index; }
    void score(const observation& hop, const judge& is_beyond_chance);

    std::array<fit, nothing + 1> d_fits;
    int d_chosen = nothing;
    long d_hops = 0;
};

} // namespace gr::emmp
