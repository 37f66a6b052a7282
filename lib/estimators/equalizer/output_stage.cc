// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/output_stage.h"

#include "estimators/equalizer/describe.h"

#include <cmath>

namespace gr::emmp::equalizer {

output_stage::output_stage(const layout& sizes)
    : d_sizes(sizes), d_symbols(sizes.span), d_llrs(d_symbols.size() * sizes.symbols.bits)
{
}

void output_stage::reset(int64_t position)
{
    d_covered = position;
    d_pending = 0;
}

void output_stage::begin_step(const sample_view& view, stretch positions, bool with_llrs)
{
    d_view = view;
    d_step = positions;
    d_with_llrs = with_llrs;
}

estimate<cfloat>& output_stage::add_estimate(int64_t position)
{
    if (d_pending == d_estimates.size())
        d_estimates.emplace_back();
    d_estimates[d_pending].position = position;
    return d_estimates[d_pending++].value;
}

void output_stage::take(track& from, stretch positions, bool locked)
{
    const int64_t seen = floor_div(d_view.end + d_sizes.sps - 1, d_sizes.sps);
    positions = positions.within({d_step.begin, seen});
    if (positions.begin >= positions.end)
        return;
    pass_through(positions.begin);
    copy_symbols(from, positions);
    d_covered = std::max(d_covered, positions.end);

    const auto kept = std::partition_point(
        d_estimates.begin(), d_estimates.begin() + static_cast<ptrdiff_t>(d_pending),
        [&](const placed_estimate& each) { return each.position < positions.begin; });
    d_pending = kept - d_estimates.begin();
    for (int64_t at = positions.begin, next = 0; at < positions.end; at = next) {
        next = d_step.begin + ((at - d_step.begin) / d_sizes.hop + 1) * d_sizes.hop;
        // A track that only just reaches into a hop says nothing of it.
        const stretch part{at, std::min(next, positions.end)};
        const bool whole = at == next - d_sizes.hop && part.end == std::min(next, seen);
        if (whole || part.size() > std::min(knot::rows + d_sizes.margin, from.rows().size() / 4))
            describe(from, part, locked, add_estimate(at));
    }
}

void output_stage::copy_symbols(track& from, stretch positions)
{
    const int bits = d_sizes.symbols.bits;
    const float scale = d_sizes.symbols.scale;
    for (int64_t position = positions.begin; position < positions.end;) {
        const stretch run = from.frames.symbols_at(position, positions.end);
        const stretch known = run.within(from.decoded);
        cfloat* symbols = &d_symbols[position - d_step.begin];
        float* llrs = &d_llrs[(position - d_step.begin) * bits];
        if (known.begin != run.begin || known.end != run.end) {
            std::fill_n(symbols, run.size(), cfloat{});
            std::fill_n(llrs, run.size() * bits, 0.F);
        }
        if (known.begin < known.end) {
            const symbol_arrays in = from.symbols.at(known.begin);
            const int64_t skipped = known.begin - run.begin;
            for (int k = 0, count = known.size(); k < count; ++k)
                symbols[skipped + k] = scale * in.mean[k];
            if (d_with_llrs)
                std::copy_n(in.llrs, known.size() * bits, llrs + skipped * bits);
        }
        position += run.size();
    }
}

void output_stage::pass_through(int64_t end)
{
    if (end <= d_covered)
        return;
    const int sps = d_sizes.sps, bits = d_sizes.symbols.bits;
    const stretch samples{d_covered * sps, std::min(end * sps, d_view.end)};
    const stretch around =
        stretch{samples.begin, samples.begin + std::max(samples.size(), 256)}.within(
            {d_view.begin, d_view.end});
    const sample_survey sums = survey(d_view.at(around.begin), around.size());
    const double power = sums.energy / std::max(1, around.size() - sums.unusable);
    const auto gain =
        static_cast<float>(power > 1e-30 ? d_sizes.symbols.scale / std::sqrt(power) : 0);
    const cfloat* in = d_view.at(samples.begin);
    cfloat* out = &d_symbols[d_covered - d_step.begin];
    for (int64_t k = 0; k < end - d_covered; ++k)
        out[k] = std::norm(in[k * sps]) < 1e30F ? gain * in[k * sps] : 0;
    if (d_with_llrs)
        std::fill_n(&d_llrs[(d_covered - d_step.begin) * bits], (end - d_covered) * bits, 0.F);
    d_covered = end;
}

void output_stage::end_step(cfloat* symbols, float* llrs, const estimate_sink& publish)
{
    pass_through(d_step.end);
    const int count = d_step.size(), bits = d_sizes.symbols.bits;
    const int64_t ahead = d_covered - d_step.end;
    std::copy_n(d_symbols.begin(), count, symbols);
    std::copy_n(d_symbols.begin() + count, ahead, d_symbols.begin());
    if (llrs) {
        std::copy_n(d_llrs.begin(), count * bits, llrs);
        std::copy_n(d_llrs.begin() + count * bits, ahead * bits, d_llrs.begin());
    }

    const stretch samples{d_step.begin * d_sizes.sps,
                          std::min(d_step.end * d_sizes.sps, d_view.end)};
    const sample_survey sums = survey(d_view.at(samples.begin), samples.size());
    const double variation = sums.energy - std::norm(sums.sum) / samples.size();
    const bool silent =
        sums.energy < 1e-30 || (samples.size() > 64 && variation < 2e-6 * sums.energy);
    const auto truthful = [&](em_status status) {
        return sums.unusable > 0 ? em_status::bad_samples : silent ? em_status::no_signal : status;
    };
    size_t due = 0;
    for (; due < d_pending && d_estimates[due].position < d_step.end; ++due) {
        estimate<cfloat>& value = d_estimates[due].value;
        value.status = truthful(value.status);
        publish(due == 0 ? d_step.begin : d_estimates[due].position, value);
    }
    if (due == 0) {
        d_no_estimate.status = truthful(em_status::unlocked);
        publish(d_step.begin, d_no_estimate);
    }
    std::rotate(d_estimates.begin(), d_estimates.begin() + static_cast<ptrdiff_t>(due),
                d_estimates.end());
    d_pending -= due;
}

} // namespace gr::emmp::equalizer
