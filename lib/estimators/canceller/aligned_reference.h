// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/filter_bank.h"
#include "estimators/canceller/settings.h"
#include "estimators/reference/reference_tracker.h"

namespace gr::emmp {

//! One of a canceller's references, moved to where input 0 has it, with no jump from hop to hop.
//! Both streams have the hop's end at position 0.
class aligned_reference
{
public:
    aligned_reference(const canceller_settings& settings, bool real);
    static reference_tracker::options options_for(const canceller_settings& settings, bool real);

    //! How the taps are doing. The better, the more seldom an offset that is zero is looked for.
    enum class progress { unlocked, lost, in_pieces, following, settled };

    //! Moves on by a hop.
    //! Returns whether the delay has jumped.
    bool advance(const stream_view& y, const stream_view& u, int count, progress state);
    //! Fills the bank's branches from `first_branch` on, for a hop that ends `elapsed` samples
    //! after the last advance(). Returns the samples of the hop for which every tap has a sample of
    //! the reference, and nothing if the reference is silent.
    std::optional<sample_range>
    fill(const stream_view& u, int count, int elapsed, filter_bank& bank, int first_branch);

    const link_offsets& offsets() const { return d_offsets; }
    //! What fill() took off the reference.
    complex_d removed_dc() const { return d_removed_dc; }
    //! Whether fill() met bad samples, which it took as zeros.
    bool had_bad_samples() const { return d_had_bad_samples; }
    void notch(const std::vector<complex_d>& predictor) { d_tracker.notch(predictor); }
    void forget();
    void resume();

private:
    bool is_tracking_due(int count);
    bool may_rest(progress state);
    void measure_dc(const complex_d* x, int count);
    void expand(int count, filter_bank& bank, int first_branch) const;

    int d_taps, d_branches;
    int d_tracking_interval; // samples, if hops are shorter than the tracker's window
    bool d_real, d_follows_delay, d_long;
    reference_tracker d_tracker;
    resampler d_resampler;
    link_offsets d_offsets;
    double d_phase = 0; // of the carrier at position 0
    int d_hops_rested = 0, d_hops_in_pieces = 0;
    int d_untracked = 0, d_tracked = 0; // samples since the tracker's last window, and up to there
    complex_d d_removed_dc;
    bool d_constant = false;
    bool d_had_bad_samples = false;
};

} // namespace gr::emmp
