// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"
#include "math/vectors.h"

#include <vector>

namespace gr::emmp {

/*!
 * Compares what a fit explains with what it would explain of an unrelated signal.
 *
 * Signals that crowd into the same few frequencies, or the same few moments, have few independent
 * samples, and a filter matches one to the other by chance. So the samples are counted from how
 * much the signals overlap in frequency and in time.
 */
class lock_test
{
public:
    lock_test(int max_count, bool real);

    //! Takes `count` samples and what a fit leaves of them. Both must last until the next call.
    void measure(const complex_d* samples, const complex_d* residual, int count);

    //! Samples for each one that is independent: 1 for steady white signals.
    double crowding() const { return d_left.in_time * d_left.in_frequency; }
    //! Nats by which the fit raises the likelihood of the independent samples.
    double gain() const;
    //! The same for taps that were not fitted to these samples, as proof that the signals are
    //! related.
    double proof_of_prediction() const;
    //! Chance lets so many coefficients explain as much with a probability under exp(-this).
    //! If the samples were `whitened`, a narrow signal in them may have been pushed under the rest.
    double significance(int coefficients, bool whitened = false) const;
    bool explains_most() const { return d_fitted_energy > d_energy / 2; }
    //! Whether the samples match the fit for less than half of the time, and are as loud where they
    //! do not. A repeated preamble gives that at a wrong delay.
    bool matches_only_in_part();
    //! Whether the fitted signal is one tone, which matches any other tone at some carrier offset.
    bool is_one_tone() const;

private:
    //! The mean product of a signal's power and the fitted one's, over the product of their means.
    struct overlap {
        double in_time = 1, in_frequency = 1;
    };
    //! A stretch of the samples y and the fitted signal s.
    struct block {
        complex_d along;  //!< the sum of y conj(s), over the amplitude
        double amplitude; //!< the root of the energy of s
        double power;     //!< of y
        double matched;   //!< the probability that y holds s here
    };
    //! Blocks have `gain` with probability `share`, and otherwise none.
    struct mixture {
        complex_d gain;
        double share, variance;
    };

    complex_d sample(int k) const { return d_samples[k] - d_mean; }
    complex_d left(int k) const { return d_residual[k] - d_residual_mean; }
    complex_d fitted(int k) const { return sample(k) - left(k); }
    //! How many times weaker the residual is than the samples, where the fitted signal lies.
    double depth() const;
    void overlap_in_time();
    void overlap_in_frequency();
    void gather_blocks();
    double improve(mixture& model);

    double d_nats; // for each sample and each factor e of its variance
    const complex_d *d_samples = nullptr, *d_residual = nullptr;
    complex_d d_mean, d_residual_mean;
    int d_count = 0;
    double d_energy = 0, d_left_energy = 0, d_fitted_energy = 0;
    overlap d_left, d_whole;  // of the residual, and of the samples
    double d_own_overlap = 1; // of the fitted signal with itself, in frequency
    fft<float> d_transform;
    volk::vector<std::complex<float>> d_time, d_left_spectrum, d_fitted_spectrum;
    std::vector<block> d_blocks;
};

} // namespace gr::emmp
