// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/settings.h"
#include "equalizer/model/units.h"
#include "kernels/symbols/alphabet.h"

namespace gr::emmp::equalizer {

/*!
 * Every waveform is taken as a linear modulation whose carrier turns by a known angle a row.
 *
 *   GMSK, MSK    BPSK that turns by pi/2 (Laurent's main pulse); a sent symbol is the product of
 *                two rows, unless the transmitter has precoded it
 *   pi/4-DQPSK   QPSK that turns by pi/4; a sent symbol is the change from one row to the next
 *   OQPSK        BPSK that turns by pi/2, at two rows a symbol: I, then Q
 */
class waveform
{
public:
    static void check(const settings& given);
    explicit waveform(const settings& given);

    alphabet sent;    //!< the user's constellation
    alphabet symbols; //!< what a row holds
    double rotation = 0;
    int rows_per_symbol = 1;
    bool differential = false;
    bool is_gmsk = false;

    //! Its pulses are two rows long, and those of neighbouring rows lie in quadrature.
    bool is_staggered() const { return rotation == pi / 2; }
    //! OQPSK's rotation negates every other symbol; so its rows repeat after two symbols.
    bool negates(int64_t row) const { return rows_per_symbol == 2 && row / 2 % 2 != 0; }
    int rows_per_cycle() const { return 2 * rows_per_symbol; }

    //! `training`, of unit power, as rows. A differential waveform keeps only the first run of
    //! known symbols, as the others' phase depends on the data between them.
    std::vector<cfloat> to_rows(const std::vector<cfloat>& training) const;

    //! Sent symbol number `index` of a link, from the rows that begin at `rows[0]`. A differential
    //! waveform reads the row before too.
    cfloat to_symbol(planar rows, int64_t index) const;
    //! The same for LLRs.
    void to_llrs(const float* rows, int64_t index, float* out) const;

    //! Makes the LLRs of `count` sent symbols those of the symbols times a symmetry, `factor`.
    void turn_llrs(cfloat factor, float* llrs, int count) const;

private:
    cfloat d_twist = 1;      // a sent symbol over the change between rows
    std::vector<int> d_sent; // the sent point for each pair of points, the earlier one's first
};

} // namespace gr::emmp::equalizer
