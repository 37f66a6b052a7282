// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/replay/noise_player.h"
#include "estimators/replay/path_filter.h"

namespace gr::emmp {

/*!
 * Passes a stream through a link of which snapshots are known.
 *
 * The phase that the taps have in common is taken out of them, and turns at a steady rate from each
 * snapshot to the next. What is left of the two channels is mixed in proportion to the time, each
 * with its own drifting delay. So the output is continuous, and is a snapshot's at its time.
 *
 * The way back from the last snapshot to the first keeps the carrier's sense, and has no jump in
 * the taps or the delay, which a loop would have.
 */
class link_player
{
public:
    static constexpr int max_count = 4096;

    struct settings {
        bool noise = true;
        double noise_gain_db = 0;
        bool carrier = true;

        void check() const;
    };

    //! There must be a snapshot, and their times must rise.
    link_player(std::vector<link_snapshot> snapshots, bool real, int seed);

    //! Samples before and after its own that an output draws on.
    int history() const { return d_history; }
    int lookahead() const { return d_lookahead; }

    void rewind();
    //! The outputs for samples 0 to count - 1 of `u`, valid until the next call.
    const complex_d* run(const stream_view& u, int count, const settings& chosen);

private:
    //! The way from one snapshot to a neighbour, or to itself.
    struct leg {
        size_t from, to;
        int64_t length;
        double frequency;
        int64_t done = 0;

        //! How much of the way lies behind, k samples on.
        double share_at(int k) const
        {
            return static_cast<double>(done + k) / static_cast<double>(length);
        }
    };

    void separate_carrier();
    void measure_reach();
    int64_t distance(size_t first, size_t second) const;
    void start_next_leg();
    void play_channel(const stream_view& u, int count, bool carrier, complex_d* out);
    void add_noise(int count, double gain, complex_d* out);

    std::vector<link_snapshot> d_snapshots;
    bool d_real;
    int d_seed;
    std::vector<double> d_frequencies; // from each snapshot to the next
    int d_piece, d_history = 0, d_lookahead = 0;
    path_filter d_filter;
    noise_player d_noise;
    leg d_leg{};
    double d_phase = 0;
    std::vector<complex_d> d_output, d_other;
};

} // namespace gr::emmp
