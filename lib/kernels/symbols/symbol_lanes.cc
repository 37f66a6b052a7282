// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/symbols/symbol_lanes.h"

#include "math/targets.h"

#include <algorithm>
#include <cstdlib>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/symbols/symbol_lanes.cc"
#include <hwy/foreach_target.h>

#include "kernels/symbols/propagation-inl.h"
#include "kernels/symbols/trellis-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE {
namespace lanes {

template <int Memory>
void detect(const symbol_job& job, const symbol_lane* lanes, int count, arena space, cfloat* sums)
{
    banded_model<Memory> model(job, lanes, count, space);
    demapper out(job, lanes, count, space);
    cvec* covariance = space.take<cvec>(job.memory + 1);
    std::fill_n(covariance, job.memory + 1, czero());

    const arena scratch = space;
    if (!job.plan)
        propagation<Memory>(job, model, out, space).run(covariance);
    else if (job.summed)
        trellis<Memory, 0, true>(job, model, out, space).run(covariance);
    else if (job.plan->classes() == 1)
        trellis<Memory, 1>(job, model, out, space).run(covariance);
    else if (job.plan->classes() == 2)
        trellis<Memory, 2>(job, model, out, space).run(covariance);
    else if (job.plan->classes() == 4)
        trellis<Memory, 4>(job, model, out, space).run(covariance);
    else
        trellis<Memory, 0>(job, model, out, space).run(covariance);

    for (int lane = 0; lane < count && job.llrs_only; ++lane)
        out.scatter_llrs(lane, lanes[lane]);
    if (!job.llrs_only)
        out.scatter_moments(lanes, count, scratch);
    for (int l = 0; l <= job.memory; ++l) {
        const cvec sum = choose(hn::FirstN(floats, count), covariance[l], czero());
        sums[l] = {total(sum.re), total(sum.im)};
    }
}

} // namespace lanes

int count_symbol_lanes() { return lanes::width; }

void detect_in_lanes(
    const symbol_job& job, const symbol_lane* lanes, int count, float* memory, cfloat* covariance)
{
    // The usual memory has its loops unrolled.
    const auto detect =
        HWY_TARGET != HWY_SCALAR && job.memory == 4 ? lanes::detect<4> : lanes::detect<0>;
    detect(job, lanes, count, lanes::arena(memory), covariance);
}

} // namespace gr::emmp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp {

HWY_EXPORT(count_symbol_lanes);
HWY_EXPORT(detect_in_lanes);

symbol_workspace::symbol_workspace(const alphabet& symbols, int memory, int rows, int trellis_cells)
    : d_floats(nullptr, &std::free)
{
    // Counted in vectors. Pages that no job reaches are never touched, and so cost nothing.
    const size_t band = memory + 1, size = rows + 3 * band;
    const size_t model = size * (4 * band + 9) + 4 * band * band + 10 * band;
    const size_t posteriors = size * (4 + 2 * symbols.bits) + symbols.size() + 2 * band;
    const size_t propagation = size * (2 * band + 10);
    const size_t trellis = (4 + trellis_plan::max_depth) * static_cast<size_t>(trellis_cells) +
                           2 * (size + band * (trellis_plan::max_states + 1)) + symbols.size();
    constexpr size_t vector_bytes = max_symbol_lanes * sizeof(float);
    d_floats.reset(static_cast<float*>(std::aligned_alloc(
        vector_bytes, vector_bytes * (model + posteriors + std::max(propagation, trellis)))));
    if (!d_floats)
        throw std::bad_alloc();
}

int symbol_lane_count() { return HWY_DYNAMIC_DISPATCH(count_symbol_lanes)(); }

void detect_symbols(const symbol_job& job,
                    const symbol_lane* lanes,
                    int count,
                    symbol_workspace& workspace,
                    cfloat* covariance)
{
    HWY_DYNAMIC_DISPATCH(detect_in_lanes)(job, lanes, count, workspace.data(), covariance);
}

} // namespace gr::emmp
#endif
