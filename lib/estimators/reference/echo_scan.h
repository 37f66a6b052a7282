// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/offset_fitter.h"

#include <optional>

namespace gr::emmp {

//! Looks for paths outside a span of taps: delays at which what a fit leaves still correlates with
//! the reference, by more than chance gives at any of them.
class echo_scan
{
public:
    struct finding {
        int delay;    //!< of the strongest
        double share; //!< its power over that which the taps explain
        //! The first and the last of those that a span could take in along with a tap of this one.
        int earliest, latest;
    };

    //! Delays to `max_delay` are scanned, and a quarter of a window further.
    echo_scan(int num_taps, int window, int max_delay, bool real);

    //! The last fit was to the reference `u`, at `offsets`.
    std::optional<finding>
    run(const offset_fitter& fit, const stream_view& u, const link_offsets& offsets);
    //! What a scan costs, as a number of samples.
    int size() const { return d_forward.size(); }

private:
    using buffer = volk::vector<std::complex<float>>;

    bool normalise(int count, buffer& to) const;
    void correlate(buffer& residual, buffer& reference);
    double typical_score(float least_overlap);

    int d_size, d_max_count, d_most_delay, d_delays;
    double d_nats;
    fft<float> d_forward, d_backward;
    volk::vector<complex_d> d_wide;
    // Index i of a correlation stands for the delay d_most_delay - i.
    buffer d_residual, d_reference, d_overlap, d_work;
    std::vector<float> d_scores;
};

} // namespace gr::emmp
