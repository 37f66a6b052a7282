// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/chirp_fit.h"
#include "cleaner/lines/peaks.h"

namespace gr::emmp::cleaning {

/*!
 * One line over a stretch, as pieces that are each a slow chirp. One piece is a steady tone; two
 * allow for a start, an end or a step of the phase; many follow a line that wanders or hops. A fit
 * has no transient at the ends of a stream, as a notch filter has.
 *
 * The pieces are sought in the line's baseband, and subtracted by least squares at the full rate.
 */
class line_fit
{
public:
    line_fit(int largest, const transforms& plans);

    //! Fits one piece within the peak. Its bins are 1 / `bins` wide.
    void fit(const stretch& s, const peak& where, int bins);
    //! After fit(): tries up to this many pieces instead, within `reach` bins of the peak's centre,
    //! and keeps them if they explain the typical part of the stretch clearly better; or, if it
    //! `may_hop`, wherever one piece does not run through.
    void try_pieces(int most, int reach, bool may_hop = false);

    bool is_whole() const { return d_pieces.size() == 1; }
    //! In the input's units.
    double power() const { return d_power / (double(d_gain) * d_gain); }
    //! Whether it may be the line that had this power, and no weaker thing in its place.
    bool carries_on(double earlier_power) const { return 4 * power() > earlier_power; }
    //! Whether it stands out of the noise, and the pieces leave no more than noise in the typical
    //! part of the stretch.
    bool explains() const;
    //! Whether the line is far stronger than all else in its band, as no harmonic of a voice is.
    bool dominates() const { return d_power > 5 * d_residual.mean; }
    //! Whether the line is there at both ends of the stretch.
    bool runs_through() const;
    //! After fit(): whether its amplitude changes while its phase stays, as that of a time signal.
    bool is_keyed() const;
    //! A quick test: whether the power in its band stays high and level for a `duration`, which is
    //! a share of the stretch, and is one line with this share of all the power there.
    bool has_plateau(const stretch& s, float duration, float least_share);
    //! After fit(): whether it is there all along, whatever else is beside it.
    bool is_always_there() const;
    //! The longest stretch of samples in which it keeps its level.
    range longest_run() const;
    //! The lowest and the highest frequency of the pieces that are on, and those of the last one
    //! and of the longest.
    struct course {
        double lowest, highest, last, longest;
    };
    course frequencies() const;

    //! Whether it is on anywhere in the hop.
    bool subtract(const stretch& s);

private:
    using pieces = std::vector<chirp_fit>;
    static constexpr int parts = 32;

    struct residual {
        float mean;    // its power
        float typical; // the same in the median part
        float chance;  // what noise alone seldom passes there
        float passing; // its energy beyond that
    };

    void mix_down(const stretch& s);
    double strongest_frequency(int count, double limit);
    void refine(chirp_fit& piece) const;
    chirp_fit fit_piece(range part);
    float split(const chirp_fit& piece, int most, pieces& result);
    int boundary(const cfloat* x, const chirp_fit& left, const chirp_fit& right, range among);
    residual residual_of(const pieces& model, bool where_on = false);
    float typical_power() const;
    cfloat presence(chirp_fit piece, range part) const;
    bool stands_out() const;
    bool is_on(const chirp_fit& piece) const;
    chirp_fit at_full_rate(const chirp_fit& piece) const;

    const transforms& d_plans;
    peak d_peak{};
    double d_centre = 0; // of the baseband, in cycles a sample
    double d_bin = 0;    // in cycles a block
    double d_reach = 0;  // likewise
    int d_block = 0, d_blocks = 0;
    float d_gain = 1;
    float d_noise = 0, d_power = 0; // in the baseband
    residual d_residual{};
    pieces d_pieces, d_trial;
    volk::vector<cfloat> d_carrier, d_baseband, d_work, d_spectrum;
    volk::vector<float> d_errors, d_other_errors;
};

} // namespace gr::emmp::cleaning
