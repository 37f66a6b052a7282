// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/ar_preconditioner.h"
#include "estimators/canceller/bank_equations.h"
#include "estimators/long/window_matrix.h"
#include "math/conjugate_gradients.h"

namespace gr::emmp {

//! The message on many coefficients: products with W are convolutions, and conjugate gradients
//! solve it from the last taps. The cost for each sample grows as the logarithm of the taps.
class spectral_equations final : public bank_equations
{
public:
    explicit spectral_equations(const bank_shape& shape);

    std::unique_ptr<pooled_equations> make_pool() const override;
    double branch_energy(int branch) const override { return d_branch_energy[branch]; }
    double explained(const coefficients& h) override;
    void divide(coefficients& x) override;

private:
    class pool;

    void sum_weight(const filter_bank& bank, sample_range range, double share) override;
    std::optional<double>
    solve(const std::vector<double>& prior_weight, double noise_var, coefficients& h) override;

    //! product = (gain W + other_gain other) h.
    void multiply(const coefficients& h,
                  coefficients& product,
                  double gain = 1,
                  const cross_spectra* other = nullptr,
                  double other_gain = 0);
    //! Conjugate gradients from h, which explains `start`. Returns how much more it then does.
    double descend(coefficients& h, double start);
    //! Of the references, for each sample.
    double entropy() const;
    //! product = W h, with d_load on the diagonal.
    void weigh(const coefficients& h, coefficients& product);
    //! A Toeplitz matrix that is about W, and has no leakage from the ends of the samples.
    const cross_spectra& smooth_spectra();

    const filter_bank* d_bank = nullptr; // of the last sum
    sample_range d_range{};
    double d_share = 0;
    window_matrix d_matrix;
    std::vector<double> d_branch_energy, d_load;
    ar_preconditioner d_preconditioner;
    conjugate_gradients d_steps;
    std::vector<std::pair<double, double>>
        d_course;           // the promise at each step, and the gain before
    double d_shortfall = 1; // by how much the preconditioner has of late understated an error
    int d_solves = 0;       // since one that was thorough
    double d_entropy = 0;   // of the references at that one
    std::vector<coefficients> d_lags; // of each branch with all the others
    coefficients d_corner_means, d_product, d_difference;

    padded_fft d_fft;
    std::vector<double> d_taper;
    coefficients d_segment;
    std::vector<bin_values> d_segment_spectra;
    cross_spectra d_smooth;
    bool d_has_smooth = false;
};

} // namespace gr::emmp
