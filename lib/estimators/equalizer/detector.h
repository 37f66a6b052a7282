// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/method_chooser.h"
#include "estimators/equalizer/worker_pool.h"
#include "kernels/symbols/symbol_lanes.h"

namespace gr::emmp::equalizer {

//! The E-step over a stretch of any length: cuts it into overlapping segments, one a SIMD lane.
class detector
{
public:
    //! Rows and symbols count from the first symbol to detect.
    struct request {
        planar samples;         //!< whitened, from first_row on
        int first_row, end_row; //!< of those samples: margin - memory before, margin after at most
        symbol_arrays symbols;
        int count;
        bool continues;      //!< the symbols before the first have been detected
        int longest_segment; //!< over which the channel may be taken as constant
        //! Writes (memory + 1) * sps taps for a time, and returns the noise variance.
        std::function<float(double time, cfloat* response)> channel;
    };

    explicit detector(const layout& sizes);

    void detect(const request& asked);

    //! The correlation of neighbouring symbols' errors in the last stretch, for lags 0 .. memory.
    const std::vector<cfloat>& correlation() const { return d_correlation; }

    //! See method_chooser::study().
    double headroom(const cfloat* response, float noise_var)
    {
        return d_chooser.study(response, noise_var);
    }

private:
    struct segment {
        int begin, end;
    };

    double study_weakest(const request& asked);
    void cut_segments(const request& asked);
    bool cut_patches(const request& asked);
    void run_and_mend(const request& asked);
    void choose_all();
    bool choose_torn(const request& asked, int longest);
    bool is_torn(const request& asked, int index);
    void run(const request& asked, bool pinned);

    const layout& d_sizes;
    const int d_response_size;
    method_chooser d_chooser;
    symbol_job d_job{};
    std::vector<symbol_workspace> d_workspaces;
    std::vector<segment> d_segments;
    std::vector<int> d_chosen; // the segments to run
    std::vector<symbol_lane> d_lanes;
    std::vector<cfloat> d_responses, d_entries, d_covariances, d_correlation;
    std::vector<packed_symbol> d_pins;
    worker_pool d_pool;
};

} // namespace gr::emmp::equalizer
