// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/dense_equations.h"

#include "kernels/lag_sums.h"
#include "math/conjugate_gradients.h"

namespace gr::emmp {

void sum_dense_weight(const filter_bank& bank,
                      sample_range range,
                      const filter_bank::coefficients& means,
                      double share,
                      normal_equations& message)
{
    const auto sum_lags = [&](int row, int column, complex_d* lags) {
        kernels::lag_sums(bank.branch(column) + range.first, bank.branch(row) + range.first,
                          range.size(), message.size() / bank.branches(), lags);
    };
    build_dense_weight(bank, range, means, share, std::cref(sum_lags), message);
}

// In the block of two branches, one step down a diagonal sums the same products but for one at each
// end. So only its first row and column take a pass over the samples.
void build_dense_weight(const filter_bank& bank,
                        sample_range range,
                        const filter_bank::coefficients& means,
                        double share,
                        const first_column& find_lags,
                        normal_equations& message)
{
    const int count = range.size(), taps = message.size() / bank.branches();
    complex_d* lags = message.weighted_mean.data();
    for (int b = 0; b < bank.branches(); ++b)
        for (int a = b; a < bank.branches(); ++a) {
            const complex_d* of_row = bank.branch(a) + range.first;
            const complex_d* of_column = bank.branch(b) + range.first;
            const auto column = [&](int j) {
                return message.column(b * taps + j) + ptrdiff_t{a} * taps;
            };
            find_lags(a, b, column(0));
            if (a != b)
                find_lags(b, a, lags);
            for (int j = 1; j < taps; ++j) {
                complex_d* own = column(j);
                const complex_d* last = column(j - 1);
                if (a != b)
                    own[0] = std::conj(lags[j]);
                for (int i = a == b ? j : 1; i < taps; ++i)
                    own[i] = last[i - 1] + std::conj(of_row[-i]) * of_column[-j] -
                             std::conj(of_row[count - i]) * of_column[count - j];
            }
        }
    for (int j = 0; j < message.size(); ++j) {
        const complex_d total = share * means[j];
        complex_d* column = message.column(j);
        for (int i = j; i < message.size(); ++i)
            column[i] -= std::conj(means[i]) * total;
    }
}

class dense_equations::pool final : public pooled_equations
{
public:
    explicit pool(int size) : d_message(size), d_solver(size), d_steps(size) {}

    void add(const addition& hop) override
    {
        d_message.blend(hop.keep, of(hop).d_message, hop.gain);
    }

    void update(const addition& hop, bool due, coefficients& taps) override
    {
        constexpr int worth_iterating = 96; // coefficients; with fewer a factorisation is as quick
        add(hop);
        if (due && (d_message.size() < worth_iterating || !iterate(hop, taps)))
            d_message.solve(hop.prior_weight, 1, d_solver, taps);
    }

private:
    static dense_equations& of(const addition& hop)
    {
        return static_cast<dense_equations&>(hop.message);
    }

    //! While the references keep their spectra, the hop's own factor is nearly that of the pool,
    //! and a step or two from the last taps will do. False if a few do not.
    bool iterate(const addition& hop, coefficients& taps)
    {
        constexpr int max_steps = 6;
        constexpr double negligible = 0.01; // of the error that the noise leaves in the taps
        const int size = d_message.size();
        const auto weigh = [&](const coefficients& h, coefficients& product) {
            d_message.multiply(h, product);
            for (int i = 0; i < size; ++i)
                product[i] += hop.prior_weight[i] * h[i];
        };
        weigh(taps, d_steps.gradient);
        double scale = HUGE_VAL; // the pool's weight is about so many times the hop's, or more
        for (int i = 0; i < size; ++i) {
            d_steps.gradient[i] = d_message.weighted_mean[i] - d_steps.gradient[i];
            if (const double own = of(hop).d_message.column(i)[i].real(); own > 0)
                scale = std::min(scale, d_message.column(i)[i].real() / own);
        }
        const auto divide = [&](const coefficients& x, coefficients& result) {
            hop.message.divide(result = x);
        };
        const auto is_enough = [&](double promise, double) {
            return promise < negligible * size * scale;
        };
        return d_steps.run(taps, max_steps, weigh, divide, is_enough).converged;
    }

    normal_equations d_message;
    cholesky<complex_d> d_solver;
    conjugate_gradients d_steps;
};

dense_equations::dense_equations(const bank_shape& shape)
    : bank_equations(shape), d_message(size()), d_solver(size())
{
}

std::unique_ptr<pooled_equations> dense_equations::make_pool() const
{
    return std::make_unique<pool>(size());
}

double dense_equations::branch_energy(int branch) const
{
    const int first_tap = branch * shape().num_taps;
    return d_message.column(first_tap)[first_tap].real();
}

void dense_equations::sum_weight(const filter_bank& bank, sample_range range, double share)
{
    sum_dense_weight(bank, range, means(), share, d_message);
    d_message.weighted_mean = weighted_mean();
}

std::optional<double>
dense_equations::solve(const std::vector<double>& prior_weight, double noise_var, coefficients& h)
{
    if (!d_message.solve(prior_weight, noise_var, d_solver, h))
        return std::nullopt;
    return error(h);
}

} // namespace gr::emmp
