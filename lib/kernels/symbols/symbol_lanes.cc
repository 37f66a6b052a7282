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

//! The usual shapes have their loops unrolled, except in the portable kernels.
constexpr bool unrolled = HWY_TARGET != HWY_SCALAR;

template <class Model>
void run_trellis(const symbol_job& job,
                 bool priors,
                 Model& model,
                 demapper& out,
                 arena space,
                 typename Model::value* covariance)
{
    using value = typename Model::value;
    model.factor([&](int, vec& precision, value& weighted_mean) HWY_ATTR {
        precision = all(1 / job.symbols->variance_factor());
        weighted_mean = narrow<value>(czero());
    });
    const int classes = job.plan->classes();
    const int points = job.symbols->is_even_ring && !priors ? job.symbols->size() : 0;
    if constexpr (unrolled && std::is_same_v<value, vec>) {
        if (points == 2 && classes == 2)
            return job.summed ? trellis<Model, 2, 2, true>(job, model, out, space).run(covariance)
                              : trellis<Model, 2, 2>(job, model, out, space).run(covariance);
        if (points == 2 && !job.summed)
            return trellis<Model, 2, 1>(job, model, out, space).run(covariance);
    } else if constexpr (unrolled) {
        if (!job.summed && classes == 1)
            return points == 4 ? trellis<Model, 4, 1>(job, model, out, space).run(covariance)
                               : trellis<Model, 0, 1>(job, model, out, space).run(covariance);
        if (!job.summed && classes == 2)
            return points == 4 ? trellis<Model, 4, 2>(job, model, out, space).run(covariance)
                               : trellis<Model, 0, 2>(job, model, out, space).run(covariance);
        if (!job.summed && classes == 4)
            return points == 4 ? trellis<Model, 4, 4>(job, model, out, space).run(covariance)
                               : trellis<Model, 0, 4>(job, model, out, space).run(covariance);
    }
    return job.summed ? trellis<Model, 0, 0, true>(job, model, out, space).run(covariance)
                      : trellis<Model, 0, 0>(job, model, out, space).run(covariance);
}

template <class Value, int Memory>
void detect(const symbol_job& job, const symbol_lane* lanes, int count, arena space, cfloat* sums)
{
    banded_model<Value, Memory> model(job, lanes, count, space);
    demapper out(job, lanes, count, space);
    auto* covariance = space.take_zeros<Value>(job.memory + 1);

    const arena scratch = space;
    if (job.plan)
        run_trellis(job, lanes[0].symbols.priors != nullptr, model, out, space, covariance);
    else
        propagation<decltype(model)>(job, model, out, space).run(covariance);

    for (int lane = 0; lane < count && job.llrs_only; ++lane)
        out.scatter_llrs(lane, lanes[lane]);
    if (!job.llrs_only)
        out.scatter_moments(lanes, count, scratch);
    for (int l = 0; l <= job.memory; ++l) {
        const cvec sum = choose(hn::FirstN(floats, count), widen(covariance[l]), czero());
        sums[l] = {total(sum.re), total(sum.im)};
    }
}

} // namespace lanes

int count_symbol_lanes() { return lanes::width; }

void detect_in_lanes(
    const symbol_job& job, const symbol_lane* lanes, int count, float* memory, cfloat* covariance)
{
    constexpr int usual_memory = lanes::unrolled ? 4 : 0;
    const auto detect = job.symbols->is_real         ? lanes::detect<lanes::vec, 0>
                        : job.memory == usual_memory ? lanes::detect<lanes::cvec, usual_memory>
                                                     : lanes::detect<lanes::cvec, 0>;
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
    const size_t model = size * (4 * band + 10) + 8 * band * band + 16 * band;
    const size_t posteriors = size * (4 + 2 * symbols.bits) + symbols.size() + 2 * band;
    const size_t propagation = size * (2 * band + 10) + 2 * band;
    const size_t trellis = (4 + trellis_plan::max_depth) * static_cast<size_t>(trellis_cells) +
                           2 * (size + band * (trellis_plan::max_states + 1)) +
                           3 * size_t(symbols.size());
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
