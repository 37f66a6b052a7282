// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/segment.h"

namespace gr::emmp::ofdm {

//! The noise_scale of a symbol of so many cells whose misfit is `ratio` times what is usual: 1,
//! unless chance would not give that.
float noise_scale(double ratio, int cells);

//! Nats by which the model beats noise alone on this symbol. If the model takes the symbol for
//! noisier than the others, its rival may do so too.
double over_noise(const symbol& each);

/*!
 * The term for noise: a variance for each carrier. The band is halved again and again, and a half
 * gets a variance of its own where that gains more than its charge. So white noise has one
 * parameter, and a narrow interferer has a few.
 */
class noise_fitter
{
public:
    explicit noise_fitter(const layout& grid);

    //! The M-step, from the last E-step's misfits. While `acquiring`, no symbol is taken to be
    //! noisier than the others: a match of only some of the sync words would pass for a frame.
    void update(segment& model, bool acquiring);
    //! What the likelihood would gain if all variances were scaled to suit the last E-step.
    double pending_gain(segment& model) const;
    //! The score of the candidate "no signal": all that was received is noise of this kind.
    double score_as_noise(segment& model);
    //! Nats that the response gains on known symbols, with each carrier's taken together as one.
    double pooled_gain(segment& model);

private:
    struct band {
        double energy, cells;
        double cost; // minus the log-likelihood, plus the charge
        int parts;
    };

    void scale_symbols(segment& model);
    band divide(int first, int end, float* variances) const;

    const int d_count;
    std::vector<float> d_energy, d_cells, d_spare;
};

} // namespace gr::emmp::ofdm
