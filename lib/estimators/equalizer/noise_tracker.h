// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/hermitian_solver.h"
#include "estimators/equalizer/layout.h"

namespace gr::emmp::equalizer {

//! Fits a whitening filter 1, -a[1] .. -a[order] by the covariance method, which leaks nothing
//! from a strong line however short the stretch.
class whitener_fit
{
public:
    explicit whitener_fit(int order);

    //! Scales what was added so far down to `count` samples, if it is more.
    void keep(double count);
    //! Reads `order` samples before the first, too. `doubt` holds sums for lags 0 .. order that
    //! are to be added, or is null.
    void add(planar noise, int count, const cfloat* doubt);
    //! Takes white noise of variance `floor` as added. Returns the variance after the filter, that
    //! noise included.
    double solve(double floor, cfloat* filter);

    double count() const { return d_count; }
    double power() const { return d_sums[0].real() / d_count; }

private:
    const int d_order;
    std::vector<cdouble> d_sums; // of conj(x[n-i]) x[n-j], at i * (order + 1) + j, for i <= j
    double d_count = 0;
    std::vector<cfloat> d_lags;
    std::vector<cdouble> d_solution;
    hermitian_solver d_solver;
};

//! A track's noise model, and the weight R = A^H A that its filter A gives to errors in the taps.
class noise_tracker
{
public:
    explicit noise_tracker(const layout& sizes);

    void reset(const std::vector<cfloat>& filter, double variance);
    //! Call after adding to `fit`, with the energy of the taps before the filter and after it.
    void update(double signal, double filtered_signal);

    //! Writes (memory + 1) * sps taps, of the channel followed by the filter; returns their energy.
    float respond(const cfloat* taps, cfloat* response) const;
    //! out = R^-1 in
    void unweight(const cfloat* in, cfloat* out) const;
    //! out = U in, where U^H U = R, as real and imaginary parts in turn
    void weight(const cfloat* in, double* out) const;
    //! R's entry for two taps that lie `lag` apart, the row's before the column's.
    cfloat coupling(int lag) const { return lag <= d_sizes.order ? d_coupling[lag] : 0; }
    //! The weight that the first or last tap keeps when the others may adapt.
    float edge_weight() const { return 1 / d_inverse[0].real(); }

    const std::vector<cfloat>& filter() const { return d_filter; }
    double variance() const { return d_variance; }
    //! Before the filter.
    double power() const { return fit.count() > 0 ? fit.power() : d_variance; }

    whitener_fit fit;

private:
    void refresh_weights();

    const layout& d_sizes;
    std::vector<cfloat> d_filter;
    double d_variance = 1;
    hermitian_solver d_solver;
    std::vector<cfloat> d_coupling, d_root, d_inverse;
    std::vector<cdouble> d_column;
};

} // namespace gr::emmp::equalizer
