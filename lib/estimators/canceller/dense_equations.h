// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/bank_equations.h"
#include "estimators/reference/normal_equations.h"

#include <functional>

namespace gr::emmp {

//! Fills `message` with W for the first taps of each branch, as many as it has room for, less
//! `share` times the products of their `means`. It spoils the weighted mean.
void sum_dense_weight(const filter_bank& bank,
                      sample_range range,
                      const filter_bank::coefficients& means,
                      double share,
                      normal_equations& message);

//! Gives the first column of the block of W for two branches.
using first_column = std::function<void(int row, int column, complex_d* lags)>;
//! The same for a caller that has a quicker way to those.
void build_dense_weight(const filter_bank& bank,
                        sample_range range,
                        const filter_bank::coefficients& means,
                        double share,
                        const first_column& find_lags,
                        normal_equations& message);

//! The message on few coefficients: W is written out, and solved by Cholesky's factor.
class dense_equations final : public bank_equations
{
public:
    explicit dense_equations(const bank_shape& shape);

    std::unique_ptr<pooled_equations> make_pool() const override;
    double branch_energy(int branch) const override;
    double explained(const coefficients& h) override { return d_message.explained(h); }
    void divide(coefficients& x) override { d_solver.solve(x.data()); }

private:
    class pool;

    void sum_weight(const filter_bank& bank, sample_range range, double share) override;
    std::optional<double>
    solve(const std::vector<double>& prior_weight, double noise_var, coefficients& h) override;

    normal_equations d_message;
    cholesky<complex_d> d_solver;
};

} // namespace gr::emmp
