// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/detect/method_chooser.h"
#include "equalizer/detect/particle_filter.h"
#include "equalizer/detect/worker_pool.h"
#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! The E-step: cuts a segment into overlapping lanes for the symbol kernels.
class detector
{
public:
    static constexpr int patch_length = 32; //!< rows that are detected again together

    struct stretch {
        int first, end;
    };
    //! Other weights for the samples, and where the symbols' means under them go. Both are laid out
    //! as a segment's.
    struct trial {
        const float* weights;
        planar means;
    };

    detector(const layout& sizes, worker_pool& pool);

    //! Finds nearly every symbol's posterior, and leaves the knots measured. `decided` says that
    //! the means hold decisions already. Returns whether more effort would settle close calls
    //! better.
    bool detect_quickly(segment& rows, const link_model& model, bool decided);
    //! Finds the others', and leaves the knots measured.
    void improve(segment& rows, const link_model& model, bool improvable);
    //! Detects again where the model has changed enough to matter.
    void refine(segment& rows, double noise_var);
    //! Does so for the symbols from `first` on.
    void detect_from(segment& rows, double noise_var, int first);
    //! Does so in the patches whose first row is wanted.
    void detect_where(segment& rows, double noise_var, const std::function<bool(int)>& wanted);
    //! Detects some stretches once for each trial, side by side. The segment stays as it is.
    void try_weights(segment& rows,
                     double noise_var,
                     const std::vector<stretch>& where,
                     const std::vector<trial>& trials);
    //! Finds the LLRs of the symbols [0, end).
    void find_llrs(segment& rows, double noise_var, int end);

    //! See workspace::effort().
    double effort() const { return d_effort + particles.effort(); }

    method_chooser chooser;
    particle_filter particles;

private:
    enum class pass { quick, thorough, decisions, llrs };

    //! What one call of the kernels does.
    struct batch {
        symbol_job job;
        trellis_plan plan;
        int first, count; // lanes
        std::vector<cfloat> covariance;
    };

    int longest_kept(const segment& rows) const;
    void cut_evenly(const segment& rows, int first, int end);
    template <class Wanted>
    bool cut_patches(segment& rows, const Wanted& wanted);
    int lane_margin(const segment& rows) const;
    int lane_rows(const segment& rows) const;
    void lay_out(segment& rows, bool decided);
    //! These return whether more effort would give better posteriors anywhere.
    bool run_lanes(segment& rows, double noise_var, pass how);
    bool run(segment& rows, double noise_var, pass how, bool decided = true);
    bool choose_method(const segment& rows, pass how, batch& to);

    const layout& d_sizes;
    const int d_margin;  // rows to either side of those that a lane keeps
    const int d_longest; // symbols that a lane may keep
    std::vector<int> d_firsts;
    int d_length = 0, d_end = 0;
    bool d_patchy = false; // the lanes do not cover the segment
    std::vector<symbol_lane> d_lanes;
    std::vector<const cfloat*> d_responses;
    std::vector<packed_symbol> d_entries;
    std::vector<batch> d_batches;
    std::vector<symbol_workspace> d_workspaces;
    worker_pool& d_pool;
    double d_effort = 0;
};

} // namespace gr::emmp::equalizer
