// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/samples.h"
#include "terms/gap_filling.h"

namespace gr::emmp::cleaning {

/*!
 * Bursts of noise on an autoregressive background. They are sought in the model's prediction
 * errors, where no strong station hides them, and what is subtracted is their posterior mean. In a
 * white background that leaves each sample times its expected precision.
 */
class burst_fit
{
public:
    static constexpr int order = ar_interpolator::max_order;
    static constexpr int block = 32; //!< samples that share a level

    explicit burst_fit(int largest);

    //! The functions below work on these samples.
    void load(const cfloat* x, int count, bool is_real);
    //! Fits the model to all the samples. Returns whether that predicts them much better.
    bool learn();
    //! Fits it to their quietest part, and returns that.
    range learn_from_quietest();
    bool is_white() const { return d_model.prediction_gain() == 1; }

    //! The lesser of each sample's squared errors of prediction, from before and from after: an
    //! impulse spoils each of them on one side only.
    float* error_powers();
    //! After error_powers(): a copy of the errors from before.
    const cfloat* errors();
    //! The level of the errors in each block, which the caller sets.
    float* levels() { return d_levels.data(); }

    //! After error_powers(): subtracts the bursts from x, which holds the loaded samples. They
    //! may grow by their tails. Outside `exact` a rough fill will do.
    void subtract(cfloat* x, std::vector<range>& bursts, range exact);
    //! After subtract(): puts back each burst that is more like a part of the signal, as a voice's
    //! pitch pulse is, and takes it off the list. What is left is then loaded.
    void keep_explained(cfloat* x, std::vector<range>& bursts);
    //! Puts back all that was subtracted.
    void restore(cfloat* x);
    //! What was subtracted, in order.
    const std::vector<hit>& hits() const { return d_hits; }
    bool is_at_an_end(range burst) const
    {
        return burst.begin < order || burst.end > d_count - order;
    }

private:
    float level_at(int index) const { return d_levels[index / block]; }
    planar as_given(planar signal) const { return d_is_real ? signal.real() : signal; }
    bool has_steady_level();
    float median_power(int index);
    void widen(const cfloat* x, std::vector<range>& bursts);
    float background_at(range burst);
    bool is_in_band(const cfloat* x, range burst);
    void add_hits(const cfloat* x, range burst, bool by_weight);
    void solve(hit* hits, int count, range exact);

    int d_count = 0;
    bool d_is_real = false;
    ar_interpolator d_model{order};
    gap_filler d_filler;
    planar_buffer d_signals; // the samples, and two kinds of errors
    std::vector<hit> d_hits;
    std::vector<range> d_clusters;   // of hits that are filled in together
    std::vector<cfloat> d_originals; // of the hits
    std::vector<float> d_levels;
    volk::vector<float> d_powers;
    volk::vector<cfloat> d_copy; // of one of the signals, interleaved
};

} // namespace gr::emmp::cleaning
