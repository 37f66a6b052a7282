// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/committer.h"

#include "equalizer/learn/residual.h"
#include "equalizer/stream/describe.h"
#include "equalizer/stream/doubts.h"

namespace gr::emmp::equalizer {

committer::committer(workspace& work, output_queue& output)
    : d_sizes(work.rows.sizes), d_work(work), d_output(output),
      d_undecided(work.rows.capacity, 1, 1), d_taps(d_sizes.response_size())
{
}

//! A header symbol's bits come first in its place, and 0 fills the rest.
void committer::header_llrs(const link& signal, int count)
{
    const alphabet& header = *d_sizes.header;
    const auto precision = static_cast<float>(signal.model.energy() / signal.model.noise_var);
    for (const link::frame& frame : signal.frames) {
        const int64_t first = frame.start - signal.row + d_sizes.frame.known.back() + 1;
        for (int64_t k = std::max<int64_t>(0, first);
             k < std::min<int64_t>(count, first + d_sizes.given.header_length); ++k) {
            float* llrs = d_work.rows.llrs.data() + k * d_sizes.symbols.bits;
            std::fill_n(llrs, d_sizes.symbols.bits, 0);
            for (int bit = 0; bit < header.bits; ++bit) {
                std::array<float, 2> least{1e30F, 1e30F};
                for (int q = 0; q < header.size(); ++q) {
                    float& entry = least[header.labels[q] >> (header.bits - 1 - bit) & 1];
                    entry = std::min(entry, std::norm(d_undecided.data()[k] - header.points[q]));
                }
                llrs[bit] =
                    std::clamp(precision * (least[0] - least[1]), -largest_llr, largest_llr);
            }
        }
    }
}

void committer::write(link& signal, int row, int count, const output_queue::arrays& out)
{
    segment& rows = d_work.rows;
    const waveform& shape = d_sizes.shape;
    const int per_symbol = shape.rows_per_symbol, bits = shape.sent.bits;
    const float scale = shape.sent.scale;
    const auto least_error =
        static_cast<float>(alias_chance(d_sizes, signal.model, signal.has_training));
    const bool plain = per_symbol == 1 && !shape.differential;
    const int64_t index = (signal.row + row) / per_symbol;
    const auto convert = [&](planar from, cfloat* to) {
        if (plain)
            interleave(from, scale, count, to);
        for (int k = 0; !plain && k < count; ++k)
            to[k] = scale * shape.to_symbol(from + int64_t{k} * per_symbol, index + k);
    };
    convert(rows.mean.data() + row, out.symbols);
    if (out.undecided)
        convert(d_undecided.data() + row, out.undecided);

    const float* errors = rows.error.data() + row;
    const packed_symbol* known = rows.known.data() + row;
    float* const shown = out.error;
    for (int k = 0; plain && k < count; ++k) {
        const float error = errors[k] > least_error ? errors[k] : least_error;
        shown[k] = known[k] == unknown_symbol ? error : -1;
    }
    for (int k = 0, r = 0; !plain && k < count; ++k, r += per_symbol)
        out.error[k] =
            known[r] != unknown_symbol
                ? -1
                : std::clamp(errors[r] + errors[per_symbol == 2 ? r + 1 : r - 1], least_error, 1.F);

    if (!out.llrs)
        return;
    const float* llrs = rows.llrs.data() + int64_t{row} * d_sizes.symbols.bits;
    if (plain)
        std::copy_n(llrs, count * bits, out.llrs);
    for (int64_t k = 0; !plain && k < count; ++k)
        shape.to_llrs(llrs + k * bits, index + k, out.llrs + k * bits);
    const auto factor = static_cast<float>(d_sizes.given.llr_scale);
    std::for_each(out.llrs, out.llrs + int64_t{count} * bits, [&](float& llr) { llr *= factor; });
    if (least_error > 0)
        d_output.limit_llrs(least_error, out.llrs, count);
}

//! While nothing moves, what has been learned since also describes the pieces that have not left.
void committer::refresh(const link& signal)
{
    const link_model& model = signal.model;
    if (model.is_fading() || model.carrier.noise.level > 0 || model.carrier.noise.slope > 0)
        return;
    std::copy_n(model.taps(), d_taps.size(), d_taps.begin());
    // A rate that chance explains would only tilt the phase.
    constexpr double chance_deviations = 3;
    const trend::covariance& spread = model.carrier.spread;
    const double rate = model.carrier.slope[0], offset = rate - d_sizes.shape.rotation;
    const double tilt = squared(offset) < squared(chance_deviations) * spread.slope ? offset : 0;
    for (output_queue::piece& each : d_output.pieces()) {
        if (each.link != signal.id ||
            (each.row > 0 && (each.first - d_output.hop_start) % d_sizes.hop != 0))
            continue;
        const double back = static_cast<double>(each.row - signal.row) + signal.lag;
        const double phase =
            model.carrier.at(back) - (tilt == 0 ? 0 : tilt * (back + spread.cross / spread.slope));
        describe(d_sizes, model, d_taps.data(), phase, rate, d_work.noise, each.found);
    }
}

//! Tells the output of the slips that the first `count` rows may hold, and of their frames.
void committer::track_rotation(link& signal, int count)
{
    segment& rows = d_work.rows;
    rotation_chain& rotation = d_output.rotation;
    const auto add_slip = [&](int row, double chance) {
        rotation.add_slip(signal.position_of(d_sizes, signal.row + row), chance);
        signal.doubt = rotation.after_slip(signal.doubt, chance);
    };
    if (const int steps = std::exchange(signal.turned, 0); steps != 0)
        rotation.add_turn(signal.position_of(d_sizes, signal.row), steps);
    for (int j = 0; j < rows.num_knots && rows.knots[j].begin < count; ++j) {
        const knot& at = rows.knots[j];
        const int end = std::min(at.end, count);
        if (const auto [chance, row] = likeliest_slip(rows, signal.model, at); chance > 0)
            add_slip(std::min(row, end - 1), chance);
        if (at.peak > signal.outlier.second && is_impulse(at.peak, signal.model))
            signal.outlier = {signal.row + std::min(worst_row(rows, at), end - 1), at.peak};
        for (const link::frame& each : signal.frames) {
            const int64_t start = each.start - signal.row,
                          row = start + d_sizes.frame.finding.begin;
            if (row < at.begin || row >= end)
                continue;
            if (each.anchored_before > 0) // it may begin another burst
                add_slip(static_cast<int>(start), new_burst_chance);
            if (each.shows_slip)
                add_hidden_slips(signal.stretch(d_sizes, each.anchored_before, signal.row + row),
                                 rotation);
            signal.outlier = {0, 0};
            rotation.add_frame(signal.position_of(d_sizes, signal.row + row), each.rotation,
                               each.log_odds);
            signal.doubt = rotation_chain::after_frame(signal.doubt, each.log_odds);
        }
    }
}

void committer::commit(link& signal, int count, const fit_summary& summary, bool holds)
{
    segment& rows = d_work.rows;
    link_model& model = signal.model;
    const int per_symbol = d_sizes.shape.rows_per_symbol, bits = d_sizes.symbols.bits;
    if (d_output.has_undecided || d_sizes.header)
        estimate_undecided(rows, count, d_undecided.data());
    if (d_output.has_llrs) {
        d_work.detector.find_llrs(rows, model.noise_var, count);
        clip_llrs(rows, model, count);
        signal.last_llrs.resize(bits);
        std::copy_n(signal.last_llrs.begin(), bits, rows.llrs.data() - bits);
        std::copy_n(rows.llrs.data() + int64_t{count - 1} * bits, bits, signal.last_llrs.begin());
        if (d_sizes.header)
            header_llrs(signal, count);
    }
    d_undecided.data().set(-1, signal.last_undecided);
    signal.last_undecided = d_undecided.data()[count - 1];

    const auto time_of = [&](int row) {
        return model.time +
               (row + signal.lag + (d_sizes.has_clock ? rows.delay[row] : 0.)) * d_sizes.sps;
    };
    // A link may begin in samples whose output has already left.
    int row = static_cast<int>(
        std::min<int64_t>(count, (d_output.end() - signal.first) * per_symbol - signal.row));
    while (row < count) {
        const position first = d_output.end();
        const int symbols = static_cast<int>(std::min<int64_t>(
            (count - row) / per_symbol, d_sizes.hop - (first - d_output.hop_start) % d_sizes.hop));
        const int end = row + symbols * per_symbol;
        output_queue::piece next{first, symbols, time_of(row),
                                 (time_of(end) - time_of(row)) / symbols, signal.id};
        constexpr int few = 16; // symbols, over which the clock's path is mostly noise
        next.step = symbols < few ? model.period(d_sizes) * per_symbol : next.step;
        next.row = signal.row + row;
        next.holds = holds;
        for (const link::frame& each : signal.frames)
            next.framed = next.framed || (each.start >= next.row && each.start < signal.row + end);
        const knot& at = rows.knot_at(row);
        for (int i = 0; i < d_sizes.response_size(); ++i)
            d_taps[i] = at.taps[i] + (static_cast<float>(row) - at.centre()) * at.slopes[i];
        const double rate =
            (rows.phase[rows.rows] - rows.phase[0]) / static_cast<double>(rows.rows);
        describe(d_sizes, model, d_taps.data(), rows.phase[row] + rate * signal.lag, rate,
                 d_work.noise, next.found);
        next.power = described_power(d_sizes, next.found);
        next.found.em_iterations = summary.iterations;
        next.found.status = summary.converged || !summary.learned ? em_status::converged
                                                                  : em_status::iteration_limit;
        write(signal, row, symbols, d_output.append(next, time_of(end)));
        row = end;
    }

    track_rotation(signal, count);
    if (summary.learned)
        absorb(model, count, d_work);
    else
        model.advance(d_sizes, count);
    signal.pass(rows, count);
    refresh(signal);
}

} // namespace gr::emmp::equalizer
