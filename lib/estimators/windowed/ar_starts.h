// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/spectral_likelihood.h"
#include "math/spectral_factor.h"

namespace gr::emmp {

//! Places from which to climb an autoregression's likelihood, from a window's autocorrelation.
class ar_starts
{
public:
    enum class kind {
        compensated, //!< Yule-Walker with the white floor taken off: good where poles stand apart
        gated,       //!< Yule-Walker on what rises above the floor: draws poles into clusters
        tight,       //!< gated harder, for poles that crowd a narrow band
        extended,    //!< the recursion of the later lags: finds weak, narrow lines

        plain //!< Yule-Walker with no floor
    };

    ar_starts(int order, bool real);

    //! Up to the order that it was built for.
    void set_order(int order) { d_order = order; }
    void load(const window_binner& binner);
    //! False if this window has no start of that kind.
    bool propose(kind which, spectral_point& point);

    //! The order of a predictor that is long enough to whiten what the model can.
    int long_order() const { return std::min(2 * d_order + 24, d_count - 1); }
    //! The error variance of the best plain predictor, over the window's power. Its order may be
    //! up to long_order(), or to that which this was built for.
    double prediction_error(int order)
    {
        return levinson(d_lags.data(), order, d_predictor.data());
    }

private:
    double least_eigenvalue();
    double gate(double threshold, double leak);
    bool solve_extended_equations();

    int d_order;
    bool d_real;
    bin_transform d_transform;
    bins d_spectrum;
    spectral_factor<complex_d> d_factor;
    cholesky<complex_d> d_solver;
    int d_count = 0; // of d_lags in use
    std::vector<complex_d> d_lags, d_signal_lags, d_predictor;
    std::vector<double> d_levels;
};

} // namespace gr::emmp
