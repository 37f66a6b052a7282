// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/track.h"
#include "estimators/estimate.h"

namespace gr::emmp::equalizer {

//! Collects what tracks yield, by position, until it is due to leave.
class output_stage
{
public:
    using estimate_sink = std::function<void(int64_t position, const estimate<cfloat>&)>;

    explicit output_stage(const layout& sizes);

    void reset(int64_t position);
    void begin_step(const sample_view& view, stretch positions, bool with_llrs);

    //! Positions before it have been written.
    int64_t covered() const { return d_covered; }

    //! Takes the symbols and estimates of these positions, in place of any there.
    void take(track& from, stretch positions, bool locked);

    //! Gives out the step. Where no track was, samples pass at the constellation's power.
    void end_step(cfloat* symbols, float* llrs, const estimate_sink& publish);

private:
    struct placed_estimate {
        int64_t position = 0;
        estimate<cfloat> value;
    };

    void copy_symbols(track& from, stretch positions);
    void pass_through(int64_t end);
    estimate<cfloat>& add_estimate(int64_t position);

    const layout& d_sizes;
    sample_view d_view{};
    stretch d_step;
    bool d_with_llrs = false;
    int64_t d_covered = 0;
    std::vector<cfloat> d_symbols; // from d_step.begin on
    std::vector<float> d_llrs;
    std::vector<placed_estimate> d_estimates; // the first d_pending; the rest keep their memory
    size_t d_pending = 0;
    estimate<cfloat> d_no_estimate;
};

} // namespace gr::emmp::equalizer
