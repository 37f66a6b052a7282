// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/paths.h"
#include "ofdm/segment.h"

namespace gr::emmp::ofdm {

/*!
 * The M-step of the channel's response. It follows a polynomial in time, each of whose coefficients
 * is a response of a few paths. A further coefficient is kept if it gains more than its charge.
 *
 * What the paths cannot explain, as on a channel with hundreds of them, is left to a term of each
 * carrier's own. So the plain receiver, which estimates each carrier alone, is among the models.
 */
class response_fitter
{
public:
    static constexpr int most_orders = 5;

    explicit response_fitter(const layout& grid);

    //! From the last E-step's messages. While `acquiring`, the noise may still hold the signal, and
    //! there are only paths.
    void update(segment& model, bool acquiring);

    //! The samples by which the FFT's window should move to suit the last update's mean response.
    int best_delay() const;

private:
    void find_polynomials(segment& model, int orders);
    path_fitter::result fit_order(segment& model, int order, bool acquiring);
    void add_own_terms(path_fitter::result& found);
    float polynomial(int order, int t) const { return d_polynomials[size_t(order) * d_rows + t]; }

    const layout& d_grid;
    path_fitter d_paths;
    std::vector<path_fitter::path> d_mean_paths;
    int d_rows = 0;
    std::vector<float> d_polynomials, d_shares; // orthonormal under the symbols' shares of weight
    std::vector<float> d_weight;
    planar_buffer d_coefficients, d_weighted_mean, d_fitted;
};

} // namespace gr::emmp::ofdm
