// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/bank_equations.h"
#include "estimators/canceller/chance_gauge.h"
#include "estimators/canceller/lock_detector.h"

#include <optional>

namespace gr::emmp {

/*!
 * Subtracts the bank's output from one hop after another, with taps that jump only if the channel
 * does.
 *
 * Where the channel changes within a hop, that is halved again and again, until taps that go along
 * a straight line leave nothing in a piece that more coefficients would explain.
 */
class hop_filter
{
public:
    using coefficients = filter_bank::coefficients;

    //! A hop. The bank's references are known in `fitted`.
    struct job {
        filter_bank& bank;
        const complex_d* y;
        complex_d* out;
        int count;
        sample_range fitted;
        const std::vector<double>& prior_weight;
        //! Of y. In a short piece, a slow reference could not be told from a constant that is free.
        complex_d dc = 0;
        //! If the hop as a whole shows no lock, the samples after a jump have to.
        lock_detector* lock = nullptr;
    };

    hop_filter(const bank_shape& shape, int max_count);

    //! With taps that stand still. `message` is the hop's, and leaves `noise_var`.
    void hold(const job& hop, const coefficients& taps, bank_equations& message, double noise_var);
    //! With taps that may change. The message gave the hop's `own_fit`, and out has what that
    //! leaves. Returns the number of pieces, or 0 if they stand still; hold() is then due.
    int follow(const job& hop, const coefficients& own_fit, bank_equations& message);
    //! The same, but only if the channel jumps within the hop.
    int follow_step(const job& hop);
    //! For a hop from which nothing is subtracted.
    void rest();
    //! The next taps do not go on from the last.
    void detach() { d_attached = false; }
    //! Those at the last sample.
    const coefficients& taps() const { return d_last; }
    void forget();

private:
    enum class course { still, straight, bent };
    static constexpr int quarters = 4;

    struct piece {
        sample_range range;
        double noise_var; //!< a guess
        bool after_step;  //!< the channel jumps where it starts, and so may the taps
    };

    course judge(const job& hop, sample_range range, bank_equations& message, bool sloped);
    void correct(const job& hop, sample_range range, double kept);
    course fit_line(const job& hop, sample_range range, bank_equations& message);
    course fit_piece(const job& hop, piece& part);
    bool needs_new_taps(const job& hop, sample_range range);
    void split(const piece& part, std::optional<int> step);
    int fit_pending(const job& hop);
    std::optional<int> find_step(const job& hop, sample_range range);
    int shortest_piece() const;
    void join(const job& hop, sample_range covered, double power_of_jump);
    void finish(const job& hop, sample_range range, bank_equations& message);

    chance_gauge d_chance;
    std::vector<piece> d_pending;
    std::unique_ptr<bank_equations> d_message; // of a piece
    coefficients d_taps, d_slope, d_last, d_jump, d_level_step, d_slope_step;
    coefficients d_sums, d_step, d_level_sums, d_slope_sums, d_level_way, d_slope_way;
    volk::vector<complex_d> d_signal;
    double d_noise_var = 0;
    double d_promise = 0; // what the steps would gain
    double d_pivot = 0;   // the sample at which d_slope adds nothing
    int d_pieces = 0;     // of the last hop, if it was bent
    int d_bent_hops = 0;  // in a row, without a jump
    bool d_attached = false;
};

} // namespace gr::emmp
