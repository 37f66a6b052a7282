// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/filter_bank.h"

#include <memory>
#include <optional>

namespace gr::emmp {

class pooled_equations;

/*!
 * The EM message of some samples y on the coefficients h of a filter bank (Table II). The squared
 * error is energy() - 2 Re(h^H weighted_mean()) + h^H W h.
 *
 * A `prior_weight` is the reciprocal of each coefficient's variance.
 */
class bank_equations
{
public:
    using coefficients = filter_bank::coefficients;

    //! A small W is written out and factored. A large one is known by its spectra.
    static std::unique_ptr<bank_equations> make(const bank_shape& shape);
    virtual ~bank_equations() = default;
    //! For the messages of this kind and shape.
    virtual std::unique_ptr<pooled_equations> make_pool() const = 0;

    //! A constant in y is left free, or nearly so if a `guess` of it is given.
    void sum(const filter_bank& bank,
             const complex_d* y,
             sample_range range,
             std::optional<complex_d> guess = std::nullopt);

    int size() const { return d_shape.coefficients(); }
    double energy() const { return d_energy; }
    const coefficients& weighted_mean() const { return d_weighted_mean; }
    //! The diagonal of W at a branch's first tap.
    virtual double branch_energy(int branch) const = 0;
    //! h^H W h.
    virtual double explained(const coefficients& h) = 0;
    double error(const coefficients& h);
    //! The mean of what `h` leaves of y.
    complex_d constant(const coefficients& h) const;

    //! The posterior mean h, with the noise variance learned. Both come in as guesses, or as zeros.
    //! If there is none, h is zero and it says false.
    bool fit(const std::vector<double>& prior_weight, double& noise_var, coefficients& h);
    //! After fit(): x <- W^-1 x with the prior in W, or nearly that.
    virtual void divide(coefficients& x) = 0;

protected:
    explicit bank_equations(const bank_shape& shape);

    //! Sums W, less `share` times the products of means().
    virtual void sum_weight(const filter_bank& bank, sample_range range, double share) = 0;
    //! The posterior mean for one noise variance. Returns its error().
    virtual std::optional<double>
    solve(const std::vector<double>& prior_weight, double noise_var, coefficients& h) = 0;

    const bank_shape& shape() const { return d_shape; }
    int count() const { return d_count; }
    //! Of the samples that each coefficient multiplies.
    const coefficients& means() const { return d_means; }
    //! The error that is left once h has explained so much, or what rounding may hide.
    double less(double explained) const;

private:
    bank_shape d_shape;
    int d_count = 0;
    double d_energy = 0;
    complex_d d_mean_of_y;
    coefficients d_weighted_mean, d_means;
};

//! The product of the messages of many hops, each of which comes from the equations that made this.
class pooled_equations
{
public:
    using coefficients = filter_bank::coefficients;

    //! A hop's message after its fit(), and the powers that it and the pool are raised to.
    struct addition {
        bank_equations& message;
        const coefficients& own_fit;
        const std::vector<double>& prior_weight;
        double gain, keep;
    };

    virtual ~pooled_equations() = default;

    //! For a caller that knows the new posterior mean.
    virtual void add(const addition& hop) = 0;
    //! Also moves `taps` from the old posterior mean to the new. Unless that is `due`, it may wait.
    virtual void update(const addition& hop, bool due, coefficients& taps) = 0;
};

} // namespace gr::emmp
