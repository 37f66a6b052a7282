// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/samples.h"

namespace gr::emmp::cleaning {

//! Each sample is Gaussian with one of two variances, and a Markov chain says with which.
struct mixture {
    float quiet;
    float loud;
    float starts; //!< the chance that a loud sample follows a quiet one
    float stops;
};

//! Finds the loud parts of some samples, from their powers.
class pulse_finder
{
public:
    explicit pulse_finder(int largest);

    //! Learns a mixture by EM, for a steady background. False if one variance will do.
    bool find_train(const float* powers, int count, bool is_real);
    //! Finds what stands briefly over the level around it. False if nothing does for certain.
    bool find_outliers(const float* powers, int count, bool is_real);

    //! In order, and apart.
    std::vector<range>& pulses() { return d_pulses; }
    //! After find_train(): E[quiet / variance] for each sample, the weight that it deserves.
    const float* weights();
    const mixture& model() const { return d_model; }
    //! After find_outliers(): only those samples of the pulses that are outliers by themselves.
    void cores(const float* powers, std::vector<range>& result) const;
    //! After find_outliers(): the background's power around a sample.
    float level_at(int index) const { return d_levels[index / block]; }

    //! After find_outliers(): whether the background keeps its level, as speech and bursts do not.
    bool has_steady_background(int count);
    //! After find_outliers(): how many were passed over for being long, or one of a crowd.
    int passed_over() const { return int(d_passed_over.size()); }
    //! Counts those among the pulses after all, up to a length.
    void adopt_passed_over(int longest);

    static constexpr int longest_outlier = 64;

private:
    static constexpr int block = 32;

    void infer(const float* powers, int count, bool is_real);
    bool learn(const float* powers, int count);
    void measure_levels(const float* powers, int count, bool is_real);
    void collect_outliers(const float* powers, int count, float threshold, bool is_real);

    mixture d_model{};
    float d_threshold = 0;
    int d_count = 0;
    std::vector<range> d_pulses, d_passed_over;
    std::vector<float> d_sample, d_logs, d_levels, d_peaks;
    volk::vector<float> d_odds, d_backward;
};

} // namespace gr::emmp::cleaning
