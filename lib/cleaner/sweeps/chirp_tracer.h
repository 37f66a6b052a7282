// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/chirp_fit.h"

#include <optional>

namespace gr::emmp::cleaning {

//! Cuts a strong signal of one frequency at a time into pieces, each one chirp. A piece grows for
//! as long as it predicts the samples after it, so pieces end where a sweep flies back or bends.
class chirp_tracer
{
public:
    static constexpr int seed_length = 12;

    explicit chirp_tracer(int largest);

    //! The piece that starts at `where.begin`, if there is one. `rate` is a first guess.
    std::optional<chirp_fit> piece_at(const cfloat* x, range where, float rate, float noise);
    //! All the pieces whose power is anywhere near `peak`, in order; they last until the next call.
    const std::vector<chirp_fit>&
    trace(const cfloat* x, range where, float rate, float noise, float peak);

private:
    static constexpr int longest = 512;

    std::optional<chirp_fit> seed(const cfloat* x, range part, float rate, float noise);
    void grow(const cfloat* x, chirp_fit& piece, int limit, float noise);
    bool grow_by_prediction(const cfloat* x, chirp_fit& piece, int limit, float noise);
    bool grow_by_trial(const cfloat* x, chirp_fit& piece, int limit, float noise);
    void settle_start(const cfloat* x, chirp_fit& piece, int limit, float noise);

    std::vector<chirp_fit> d_pieces;
    volk::vector<float> d_errors, d_other_errors;
    volk::vector<cfloat> d_steps;
};

} // namespace gr::emmp::cleaning
