// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/engine/em.h>

#include <complex>

namespace gr::emmp::engine {

/*!
 * The channel between two radios, with t = k - (size - 1) / 2 counted from the middle of y:
 *
 *     y[k] = exp(j freq_offset t) sum_i taps[i] v[k-i] + dc_offset + z[k],
 *     v[k] = u(k - delay + 1e-6 clock_offset_ppm t).
 *
 * Between its samples u is their band-limited interpolation, with zeros beyond both ends.
 */
struct link_model {
    std::vector<std::complex<double>> taps;
    double freq_offset = 0; //!< radians a sample
    double delay = 0;       //!< samples
    double clock_offset_ppm = 0;
    std::complex<double> dc_offset;
    double noise_var = 0; //!< of z
};

//! Which terms are learned. The others keep their value at the start.
struct link_terms {
    bool carrier = true, clock = true, dc = true;
    //! Only a reference that fills the band tells a fraction of a sample from a change of the taps.
    bool delay = false;
};

struct link_result : link_model, em_summary {
    //! The root mean square error expected of each value, if the fit has converged; else taps_std
    //! is empty. That of a term which is not learned is 0.
    std::vector<double> taps_std;
    double freq_offset_std = 0, delay_std = 0, clock_offset_ppm_std = 0, dc_offset_std = 0;
};

/*!
 * The maximum of the likelihood that is nearest to `start`, whose taps and noise_var are not used.
 * Its carrier must be right to about a radian over y. A NaN in y is a missing sample. An iteration
 * takes time in proportion to the product of the two lengths.
 */
EMMP_API link_result fit_link(const std::vector<std::complex<double>>& y,
                              const std::vector<std::complex<double>>& reference,
                              int num_taps,
                              const link_model& start = {},
                              const link_terms& terms = {},
                              const em_options& options = {});

} // namespace gr::emmp::engine
