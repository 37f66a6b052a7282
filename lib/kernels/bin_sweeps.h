// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Sweeps over the bins of a window: the E-step of both examples of the paper's Section IV.
//
// For a polynomial P(w) = sum_l p[l] exp(-j w l), let D = floor + gain |P|^2.
//   Autoregression: P = [1, -a], floor = var e, gain = var z, and V = P Y.
//   Blind channel:  P = H,       floor = var z, gain = 1,     and V = Y.
// Save for its first `degree` samples, where the filter wraps round the window, V is a moving
// average of spectrum D. Taking those samples as missing, by a polynomial T of as many free terms,
// leaves independent bins and loses nothing to leakage. Up to a constant, exactly,
//   J = -log p = min_T sum |V - T|^2 / D + sum log D + log det G,  G[k][l] = moment(1/D)[k - l],
// with moment(f)[l] = sum_w f(w) exp(j w l). For real samples, -log p = J / 2.
//
// With R = V - T and L = R / D, the posterior mean of the AR process is Y - gain conj(P) L, and
// that of the channel's input is conj(P) L.

#include "kernels/bins.h"

#include <vector>

namespace gr::emmp::kernels {

//! Doubles that a sweep needs for its sums and tables, at this degree or number of lags.
constexpr size_t sweep_space(int degree) { return size_t(64) * bins::widest_vector * (degree + 1); }

struct bin_model {
    const complex_d* polynomial;
    int degree;
    double floor;
    double gain;
    bool filters; //!< V = P Y
};

//! What one sweep leaves for the next, and room for their sums.
struct bin_workspace {
    bin_workspace(int max_size, int degree)
        : response(max_size), weight(max_size), residual(max_size), sums(sweep_space(degree))
    {
    }
    bins response; //!< P
    bins weight;   //!< 1 / D, in the real part
    bins residual; //!< V after the first sweep, R after the second
    volk::vector<double> sums;
};

//! First sweep. Gives moment(1 / D) and moment(V / D) at lags 0 .. degree; returns sum log D.
double sweep_weights(const binned_window& window,
                     const bin_model& model,
                     bin_workspace& work,
                     complex_d* weight_moments,
                     complex_d* data_moments);

//! Second sweep. Takes T away, and returns sum |R|^2 / D, with the window's excess.
double sweep_residual(const binned_window& window,
                      const bin_model& model,
                      const complex_d* transient,
                      bin_workspace& work);

/*!
 * The derivatives of J, as moments indexed by lag. For changes dp, df and dg of the polynomial,
 * the floor and the gain, and dt of T, J changes to first order by
 *   2 Re sum_l conj(dp[l]) gradient[l] + by_floor df + by_gain dg.
 * That is the sum of the EM messages at the current coefficients (Fisher's identity). The second
 * order adds
 *   sum_kl conj(dp[k]) dp[l] toeplitz[k - l] + 2 Re sum_kl conj(dp[k] dp[l]) hankel[k + l]
 *   + 2 Re sum_l conj(dp[l]) (with_floor[l] df + with_gain[l] dg)
 *   + floor_floor df^2 + 2 floor_gain df dg + gain_gain dg^2 + dt^H G dt - 2 Re dt^H b,
 *   b[m] = sum_l (dp[l] seam[m - l] - conj(dp[l]) seam_hankel[m + l])
 *          - seam_floor[m] df - seam_gain[m] dg,      seam[-l] = conj(seam_before[l]).
 */
struct bin_derivatives {
    explicit bin_derivatives(int degree)
        : gradient(degree + 1), toeplitz(degree + 1), hankel(2 * degree + 1),
          with_floor(degree + 1), with_gain(degree + 1), seam(degree + 1), seam_before(degree + 1),
          seam_hankel(2 * degree), seam_floor(degree), seam_gain(degree)
    {
    }
    std::vector<complex_d> gradient, toeplitz, hankel, with_floor, with_gain;
    std::vector<complex_d> seam, seam_before, seam_hankel, seam_floor, seam_gain;
    double by_floor = 0, by_gain = 0;
    double floor_floor = 0, floor_gain = 0, gain_gain = 0;
};

//! Third sweep, for samples divided by sqrt(scale). Each log D counts `log_weight` times. The terms
//! of J that depend on G enter as sum C / D, with C = Re sum_l leverage[l] exp(-j w l), l < degree.
//! Without `curvature` it gives the first order only.
void sweep_derivatives(const binned_window& window,
                       const bin_model& model,
                       const complex_d* leverage,
                       double log_weight,
                       double scale,
                       bool curvature,
                       bin_workspace& work,
                       bin_derivatives& result);

//! After the second sweep: conj(P) L, which for an autoregression is the window times the inverse
//! of its covariance. It takes the place of R.
void weigh_residual(const bin_frequencies& grid, bin_workspace& work);

//! After the first sweep: moment(|U P|^2 / D) at `lags` lags. `sums` holds sweep_space(lags).
void weighted_autocorrelation(const bin_frequencies& grid,
                              const bins& spectrum,
                              const bin_workspace& work,
                              int lags,
                              double* sums,
                              complex_d* moments);

} // namespace gr::emmp::kernels
