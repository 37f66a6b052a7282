// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

/*!
 * GMSK whose index is off 0.5 turns by `link_model::index_turn` more or less with each bit. The
 * carrier's path is then a smooth one, plus that angle times the running sum of the bits.
 */
class index_learner
{
public:
    explicit index_learner(const segment& rows) : d_sums(rows.capacity + rows.lead, rows.lead) {}

    //! Sums the bits that the symbols' means give, each in the row where it has taken effect.
    void trace(segment& rows, const link_model& model);
    //! After trace(). It is 0 at row 0.
    const float* sums() { return d_sums.data(); }

    //! The M-step: regresses the steps of the carrier's messages on those of the sums. `prior` is
    //! the model before this segment.
    static void learn(const std::vector<double>& phases,
                      const std::vector<double>& sums,
                      const link_model& prior,
                      link_model& model);

private:
    row_array<float> d_sums;
};

//! The bit of a row: the change from the symbol before.
inline float gmsk_bit(planar symbols, int row) { return symbols.re[row] * symbols.re[row - 1]; }

} // namespace gr::emmp::equalizer
