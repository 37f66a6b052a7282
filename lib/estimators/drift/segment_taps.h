// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "estimators/windowed/reference_sums.h"
#include "math/cholesky.h"

namespace gr::emmp {

/*!
 * The EM messages that the segments of a window send to the taps: each one's own least squares.
 *
 * They are given in modes, in which the reference is white: with the whole window's weight as
 * C C^H, the modes of taps h are C^H (h - still taps). They are scaled so that their power is a
 * share of the samples'. A mode's errors are then nearly independent of the others'. If the
 * reference is white as it is, the modes are the taps.
 */
class segment_taps
{
public:
    struct segment {
        int start, size;
        double noise_var; //!< the window's, or its own if that is more
    };

    segment_taps(int num_taps, int max_window);

    //! Segments end with the window, and divide its recent samples evenly if they can.
    //! False if there are too few, or the reference fixes no taps.
    bool measure(const sample_window& window);

    const std::vector<segment>& segments() const { return d_segments; }
    static int most_segments(int num_taps, int max_window);
    complex_d mean(int segment, int mode) const { return d_means[at(segment, mode)]; }
    double variance(int segment, int mode) const { return d_variances[at(segment, mode)]; }

    //! What the segments' own taps leave: its energy, and the noise variance that it shows.
    double residual_energy() const { return d_energy; }
    double noise_var() const { return d_noise_var; }

    const std::vector<complex_d>& still_taps() const { return d_still; }
    //! The variance of each of their modes.
    double still_variance() const { return d_noise_var / (d_unit * d_unit); }
    //! The energy of the modes by which they differ from `other`, but for a common phase.
    double distance_from(const std::vector<complex_d>& other) const;

    //! Turns modes into taps, in place.
    void to_taps(complex_d* values) const;
    //! The taps' variances, from those of the modes.
    void to_tap_variances(const std::vector<double>& modes, std::vector<double>& taps);

private:
    size_t at(size_t segment, int mode) const { return segment * d_size + mode; }
    complex_d mode_of(const std::vector<complex_d>& taps, int mode) const;
    void cut(const sample_window& window);
    bool fit_segment(const sample_window& window, size_t index);

    int d_size;
    reference_sums d_whole, d_own;
    cholesky<complex_d> d_whole_solver, d_own_solver;
    double d_ridge = 0, d_unit = 1; // the latter is the root of the samples' energy
    std::vector<segment> d_segments;
    std::vector<complex_d> d_still, d_means, d_work, d_residual;
    std::vector<double> d_variances;
    double d_energy = 0, d_noise_var = 0;
};

} // namespace gr::emmp
