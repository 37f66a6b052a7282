// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/sweeps/chirp_tracer.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int shortest = 6;
constexpr int overlap = 2; // samples at a piece's end that may yet be given up

//! The squared error at which a sample is as likely to be foreign to the chirp as to be its own.
float tolerance(const chirp_fit& piece, float noise)
{
    constexpr float noise_peak = 5; // over its mean, passed once in 150 samples
    // Of the chirp's power: a filter's ripple, and half of what its absence would leave.
    constexpr float least = 0.02F, most = 0.5F;
    const float power = std::norm(piece.amplitude);
    return std::clamp(noise_peak * noise, least * power, most * power);
}

} // namespace

chirp_tracer::chirp_tracer(int largest)
    : d_errors(padded<float>(longest)), d_other_errors(padded<float>(longest)),
      d_steps(padded<cfloat>(seed_length))
{
    d_pieces.reserve(largest / shortest + 1);
}

std::optional<chirp_fit> chirp_tracer::seed(const cfloat* x, range part, float rate, float noise)
{
    // Their phases are the frequency from sample to sample.
    const int count = part.size() - 1;
    for (int k = 0; k < count; ++k)
        d_steps[k] = x[part.begin + k + 1] * std::conj(x[part.begin + k]);
    for (const bool guessed : {true, false}) {
        constexpr int lag = 4;
        if (!guessed)
            rate = turns_of(inner_product(&d_steps[lag], &d_steps[0], count - lag)) / lag;
        kernels::amplitude_terms sums;
        kernels::project(d_steps.data(), count, {rate, 0}, 1, sums);
        chirp_fit piece{part, {turns_of(sums[0]), rate}};
        piece.refine(x, noise);
        constexpr float overfit = 1.5F; // a seed fits its few samples better than the next ones
        if (overfit * piece.misfit < tolerance(piece, noise))
            return piece;
    }
    return std::nullopt;
}

//! By up to its own length. False if that gains next to nothing.
bool chirp_tracer::grow_by_prediction(const cfloat* x, chirp_fit& piece, int limit, float noise)
{
    const range was = piece.part, next{was.end - overlap, std::min(was.end + was.size(), limit)};
    piece.errors(x, next, d_errors.data());
    const float allowed = tolerance(piece, noise);
    constexpr float lost = 8; // foreign samples after which it will not be found again
    float cost = 0, least = 0;
    int end = next.begin;
    for (int k = 0; k < next.size() && cost < least + lost * allowed; ++k) {
        cost += d_errors[k] - allowed;
        end = cost < least ? next.begin + k + 1 : end;
        least = std::min(least, cost);
    }
    if (end != was.end) {
        piece.move_to({was.begin, end});
        piece.refine(x, noise);
    }
    return end - was.end > 1 + was.size() / 16;
}

//! A short piece in strong noise predicts badly, though a longer one would fit as well.
bool chirp_tracer::grow_by_trial(const cfloat* x, chirp_fit& piece, int limit, float noise)
{
    constexpr float high_snr = 100; // at which prediction does as well
    const range added{piece.part.end, piece.part.end + piece.part.size() / 2};
    if (piece.part.size() > 4 * seed_length || added.end > limit ||
        high_snr * noise < std::norm(piece.amplitude))
        return false;
    chirp_fit longer = piece;
    longer.move_to({piece.part.begin, added.end});
    longer.refine(x, noise);
    longer.errors(x, added, d_errors.data());
    const float allowed = tolerance(longer, noise) / 2;
    if (longer.misfit > allowed ||
        sum_of(d_errors.data(), added.size()) > allowed * float(added.size()))
        return false;
    piece = longer;
    return true;
}

void chirp_tracer::grow(const cfloat* x, chirp_fit& piece, int limit, float noise)
{
    limit = std::min(limit, piece.part.begin + longest);
    while (piece.part.end < limit)
        if (!grow_by_prediction(x, piece, limit, noise) && !grow_by_trial(x, piece, limit, noise))
            break;
}

//! Moves the start back over a gap, or into the last piece, for as far as that lowers the error.
void chirp_tracer::settle_start(const cfloat* x, chirp_fit& piece, int limit, float noise)
{
    chirp_fit* last = d_pieces.empty() ? nullptr : &d_pieces.back();
    const range before{
        std::max(piece.part.begin - 2 * seed_length, last ? last->part.begin + shortest : limit),
        piece.part.begin + overlap};
    piece.errors(x, before, d_errors.data());
    const int shared = last ? std::max(last->part.end - before.begin, 0) : 0;
    if (shared > 0)
        last->errors(x, {before.begin, last->part.end}, d_other_errors.data());
    const float allowed = tolerance(piece, noise);
    float cost = 0, least = 0;
    int begin = before.end;
    for (int k = before.size() - 1; k >= 0; --k) {
        cost += d_errors[k] - (k < shared ? d_other_errors[k] : allowed);
        begin = cost < least ? before.begin + k : begin;
        least = std::min(least, cost);
    }
    if (last && begin < last->part.end)
        last->move_to({last->part.begin, begin});
    piece.move_to({begin, piece.part.end});
}

std::optional<chirp_fit>
chirp_tracer::piece_at(const cfloat* x, range where, float rate, float noise)
{
    auto piece = seed(x, {where.begin, where.begin + seed_length}, rate, noise);
    if (piece)
        grow(x, *piece, where.end, noise);
    return piece;
}

const std::vector<chirp_fit>&
chirp_tracer::trace(const cfloat* x, range where, float rate, float noise, float peak)
{
    d_pieces.clear();
    // For two samples together: noise gets there once in 140, and a chirp at -13 dB of the peak.
    constexpr float over_noise = 7, under_peak = 10;
    constexpr int first_skip = 3, most_failures = 12; // the skip doubles at every third failure
    const float least = std::max(over_noise * noise, peak / under_peak);
    const auto is_loud = [&](int k) { return std::norm(x[k]) + std::norm(x[k + 1]) > least; };
    int failures = 0;
    for (int at = where.begin; at + seed_length <= where.end;) {
        if (!is_loud(at) || !is_loud(at + seed_length - 3)) {
            at += 2;
            continue;
        }
        const bool follows = !d_pieces.empty() && at - d_pieces.back().part.end < 2 * seed_length;
        auto piece = piece_at(x, {at, where.end},
                              follows && d_pieces.back().rate_is_proven && failures == 0
                                  ? d_pieces.back().rate()
                                  : rate,
                              noise);
        if (!piece) {
            at += std::min(first_skip << failures++ / 3, 2 * seed_length);
            failures = std::min(failures, most_failures);
            continue;
        }
        failures = 0;
        settle_start(x, *piece, where.begin, noise);
        d_pieces.push_back(*piece);
        at = piece->part.end;
    }
    return d_pieces;
}

} // namespace gr::emmp::cleaning
