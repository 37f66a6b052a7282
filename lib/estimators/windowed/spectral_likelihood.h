// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/bin_sweeps.h"
#include "kernels/window_binner.h"
#include "math/cholesky.h"

namespace gr::emmp {

enum class spectral_kind { autoregression, blind_channel };

//! A model in the terms of kernels/bin_sweeps.h, and what its evaluation found.
struct spectral_point {
    explicit spectral_point(int degree) : polynomial(degree + 1), variances(degree + 1) {}

    //! Up to the degree that it was built for. Coefficients that are added are 0.
    void set_degree(int degree)
    {
        polynomial.resize(degree + 1);
        variances.resize(degree + 1);
    }

    std::vector<complex_d> polynomial;
    std::vector<double> variances; //!< of the polynomial; see newton_climber::find_variances()
    double floor = 1;
    double gain = 0;

    double scale = 1; //!< an autoregression's variances are best at this multiple
    double cost = 0;  //!< J plus the prior; infinite outside the model
    double prior = 0;
};

//! A quadratic in the real parameters x: the cost changes by 2 gradient x + x hessian x.
//! x metric x says how far that can be trusted.
struct local_quadratic {
    explicit local_quadratic(int count) { resize(count); }

    void resize(int count)
    {
        size = count;
        gradient.resize(count);
        hessian.assign(at(0, count), 0);
        metric.assign(hessian.size(), 0);
    }
    size_t at(int row, int column) const
    {
        return size_t(column) * (size + row_padding<double>)+row;
    }

    int size = 0;
    std::vector<double> gradient, hessian, metric; //!< lower triangles, by columns, and zero above
};

/*!
 * The likelihood of one window, with its derivatives, on the coarsest grid that resolves the model.
 *
 * A weak prior charges for the memory of the whitening filter. Without it the notch on a pure tone
 * would grow ever narrower, and spare poles would settle on chance peaks of the noise.
 */
class spectral_likelihood
{
public:
    spectral_likelihood(spectral_kind kind, int degree, int max_window, bool real);

    //! Up to the degree that it was built for.
    void set_degree(int degree);
    int degree() const { return d_degree; }

    window_binner& binner() { return d_binner; }
    int parameter_count() const
    {
        return static_cast<int>(d_directions.size()) + (d_filters ? 2 : 0);
    }
    //! The first so many parameters are parts of coefficients, and this says of which.
    int coefficient_parts() const { return static_cast<int>(d_directions.size()); }
    int lag_of(int parameter) const { return d_directions[parameter].lag; }
    //! Nats for each unit of cost.
    double nats() const { return d_real ? 0.5 : 1; }
    //! Nats a sample at an evaluated point, for a window that had this power.
    double log_likelihood(const spectral_point& point, double power) const;

    //! Fills in the cost, the prior and the scale. The scale that comes in is a first guess.
    void evaluate(spectral_point& point);
    //! The same with one node for each bin.
    void evaluate_exactly(spectral_point& point);
    //! At the point evaluated last. Without `curvature` it renews the gradient only.
    void expand(const spectral_point& point, local_quadratic& quadratic, bool curvature = true);
    //! The point that lies `step` from `from`.
    void move(const spectral_point& from, const double* step, spectral_point& to) const;
    //! The last parameter's least step, which takes an autoregression's white floor to zero.
    double least_step(const spectral_point& from) const;

    //! After evaluate_exactly(), at unit scale: the inverse covariance times the
    //! window.
    void weigh_window(complex_d* samples);
    const kernels::bin_workspace& workspace() const { return d_work; }

private:
    //! A real parameter: one part of one coefficient.
    struct direction {
        int lag;
        bool imaginary;
    };

    kernels::bin_model model_of(const spectral_point& point) const;
    void evaluate_on_grid(spectral_point& point);
    double prior_weight(const spectral_point& point) const;
    void find_leverage(const spectral_point& point);
    void find_gradient(const spectral_point& point, std::vector<double>& gradient) const;
    void expand_polynomial(const spectral_point& point, local_quadratic& quadratic) const;
    void expand_variances(const spectral_point& point, local_quadratic& quadratic) const;
    void release_transient(const spectral_point& point, local_quadratic& quadratic);

    bool d_filters, d_real;
    int d_degree;
    double d_edge_weight;
    double d_barrier_slope = 0; // of the prior, by minus the logarithm of the innovations' share
    std::vector<direction> d_directions;
    window_binner d_binner;
    kernels::bin_workspace d_work;
    kernels::bin_derivatives d_derivatives;
    cholesky<complex_d> d_gap; // of G
    std::vector<complex_d> d_weight_moments, d_transient, d_leverage, d_columns;
    std::vector<double> d_column_parts;
    std::vector<complex_d> d_slope, d_weighted_slope; // l p[l], and G times that
};

} // namespace gr::emmp
