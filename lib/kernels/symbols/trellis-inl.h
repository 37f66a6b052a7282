// SPDX-License-Identifier: GPL-3.0-or-later

// The E-step by the BCJR algorithm on a reduced-state trellis.
#if defined(EMMP_TRELLIS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_TRELLIS_INL_H
#undef EMMP_TRELLIS_INL_H
#else
#define EMMP_TRELLIS_INL_H
#endif

#include "kernels/symbols/demapper-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE::lanes {

/*!
 * With the site exp(-prior |u|^2) on every symbol, the factored model makes a path's exact cost
 *
 *     sum_k |u[k] - (its mean given the symbols before it)|^2 / variance(k) - prior |u[k]|^2.
 *
 * That is the MMSE decision-feedback channel: its energy comes as early as can be, so few states
 * lose little.
 *
 * Paths that merge have their probabilities summed if `Summed`. Otherwise only the likelier
 * counts (max-log), which is quicker, and as good while errors are few.
 */
template <int Memory, int Classes, bool Summed = false>
class trellis
{
public:
    trellis(const symbol_job& job, banded_model<Memory>& model, demapper& out, arena& space)
        : d_job(job), d_plan(*job.plan), d_model(model), d_out(out),
          d_points(job.symbols->points.data()), d_packed(job.symbols->packed.data()),
          d_class_begin(job.symbols->class_begin[d_plan.levels[0]].data()),
          d_count(job.symbols->size()), d_prior(1 / job.symbols->variance_factor()),
          d_costs(space.take<vec>(2 * d_plan.states)),
          d_paths(space.take<ivec>(2 * d_plan.states * job.memory)),
          d_feedback(space.take<cvec>(job.memory)), d_energies(space.take<vec>(d_count)),
          d_spread(space.take<cvec>(model.size)),
          d_cells(space.take<cell>(model.size * d_plan.states)),
          d_lags(Summed && !job.llrs_only ? std::min(job.memory, trellis_plan::max_depth) : 0),
          d_pasts(space.take<ivec>(model.size * d_plan.states * d_lags))
    {
    }

    //! covariance[0 .. memory] starts at zero.
    void run(cvec* covariance)
    {
        d_model.factor([&](int, vec& precision, cvec& weighted_mean) HWY_ATTR {
            precision = all(d_prior);
            weighted_mean = czero();
        });
        forward();
        backward(covariance);
        for (int k = d_job.margin; !Summed && k < d_model.size - d_job.margin - d_model.memory();
             ++k)
            if (!hn::AllTrue(floats, norm(d_spread[k]) < all(1e-6F)))
                for (int l = 0; l <= d_model.memory(); ++l)
                    covariance[l] = add_mul_conj(covariance[l], d_spread[k], d_spread[k + l]);
    }

private:
    //! A state at one time. Going on with point p brings its cost to
    //! base + Re(conj(p) pull) + energy(p).
    struct cell {
        vec cost;
        vec base;
        cvec pull;
    };

    HWY_INLINE int classes() const { return Classes ? Classes : d_plan.classes(); }

    //! Sets the energies of the points for symbol k, and returns its precision: 0 if it is known.
    HWY_INLINE vec prepare(int k)
    {
        const mask certain = d_model.is_known(k);
        const vec precision = hn::IfThenZeroElse(certain, all(1.F) / d_model.variance(k));
        const vec excess = hn::IfThenZeroElse(certain, precision - all(d_prior));
        for (int q = 0; q < d_count; ++q)
            d_energies[q] = excess * norm(all(d_points[q]));
        d_out.add_priors(k, d_energies);
        return precision;
    }

    static HWY_INLINE vec branch(const cell& from, cvec point)
    {
        return hn::MulAdd(point.re, from.pull.re, hn::MulAdd(point.im, from.pull.im, from.base));
    }

    void forward()
    {
        const int m = d_model.memory(), states = d_plan.states;
        vec *costs = d_costs, *next_costs = d_costs + states;
        ivec *paths = d_paths, *next_paths = d_paths + states * m; // newest symbol first
        std::fill_n(costs, states, zero());
        std::fill_n(paths, states * m, hn::Zero(ints));
        cvec fixed_feedback[Memory ? Memory : 1];
        cvec* HWY_RESTRICT feedback = Memory ? fixed_feedback : d_feedback;
        vec floor = zero();
        for (int k = d_model.size - 1; k >= 0; --k) {
            const vec precision = prepare(k);
            const cvec centre = d_model.centre(k);
#pragma GCC unroll 8
            for (int l = 0; l < m; ++l)
                feedback[l] = scale(d_model.feedback(k, l), all(packed_step / 65536));
            cell* cells = d_cells + k * states;
            for (int state = 0; state < states; ++state) {
                cvec mean = centre;
#pragma GCC unroll 8
                for (int l = m - 1; l >= 0; --l) {
                    const ivec symbol = paths[state * m + l];
                    mean = sub_mul_conj(mean,
                                        {hn::ConvertTo(floats, symbol),
                                         hn::ConvertTo(floats, hn::ShiftLeft<16>(symbol))},
                                        feedback[l]);
                }
                const vec cost = costs[state] - floor;
                if constexpr (Summed)
                    std::copy_n(paths + state * m, d_lags, d_pasts + (k * states + state) * d_lags);
                cells[state] = {cost, hn::MulAdd(norm(mean), precision, cost),
                                scale(mean, precision * all(-2.F))};
            }
            floor = select_survivors(k, cells, paths, next_costs, next_paths);
            std::swap(costs, next_costs);
            std::swap(paths, next_paths);
        }
    }

    //! Returns the least of the new costs.
    HWY_INLINE vec select_survivors(int k,
                                    const cell* HWY_RESTRICT cells,
                                    const ivec* HWY_RESTRICT paths,
                                    vec* HWY_RESTRICT next_costs,
                                    ivec* HWY_RESTRICT next_paths) const
    {
        const int m = d_model.memory(), count = classes();
        const auto certain = hn::RebindMask(ints, d_model.is_known(k));
        vec floor = all(1e30F);
        for (int group = 0; group < d_plan.states; group += count) {
            const uint8_t* from = &d_plan.predecessors[group];
            for (int c = 0; c < count; ++c) {
                vec least = all(1e30F), sum = least;
                ivec symbol = hn::Zero(ints);
                hn::Mask<hn::CappedTag<int32_t, 16>> wins[Classes ? Classes : 16];
#pragma GCC unroll 4
                for (int i = 0; i < count; ++i) {
                    const vec before = least;
                    const cell& source = cells[from[i]];
                    for (int q = d_class_begin[c]; q < d_class_begin[c + 1]; ++q) {
                        const vec cost = branch(source, all(d_points[q])) + d_energies[q];
                        symbol = hn::IfThenElse(hn::RebindMask(ints, cost < least),
                                                hn::Set(ints, d_packed[q]), symbol);
                        least = hn::Min(least, cost);
                        sum = Summed ? either<true>(sum, cost) : least;
                    }
                    wins[i] = hn::RebindMask(ints, least < before);
                }
                ivec* path = next_paths + (group + c) * m;
                path[0] = hn::IfThenElse(certain, d_model.known[k], symbol);
#pragma GCC unroll 8
                for (int l = 1; l < m; ++l) {
                    ivec older = paths[from[0] * m + l - 1];
#pragma GCC unroll 4
                    for (int i = 1; i < count; ++i)
                        older = hn::IfThenElse(wins[i], paths[from[i] * m + l - 1], older);
                    path[l] = older;
                }
                next_costs[group + c] = sum;
                floor = hn::Min(floor, least);
            }
        }
        return floor;
    }

    //! Adds the covariance of symbol k and those before it, which each state's path holds.
    void add_covariance(int k, const vec* rest, const moments& posterior, cvec* covariance) const
    {
        const cell* cells = d_cells + k * d_plan.states;
        vec least = d_out.costs[0], sum = all(1e-20F);
        for (int q = 1; q < d_count; ++q)
            least = hn::Min(least, d_out.costs[q]);
        cvec products[trellis_plan::max_depth];
        std::fill_n(products, d_lags, czero());
        for (int i = 0, count = classes(); i < d_plan.states; ++i) {
            const int state = d_plan.predecessors[i];
            cvec spread = czero();
            for (int c = 0; c < count; ++c) {
                const vec after = rest[i - i % count + c] - rest[0] - least;
                for (int q = d_class_begin[c]; q < d_class_begin[c + 1]; ++q) {
                    const cvec point = all(d_points[q]);
                    const vec weight =
                        decay(hn::Max(zero(), branch(cells[state], point) + d_energies[q] + after));
                    spread = add_scaled(spread, sub(point, posterior.mean), weight);
                    sum += weight;
                }
            }
            for (int l = 0; l < d_lags; ++l)
                products[l] = add_mul_conj(
                    products[l], spread, unpack(d_pasts[(k * d_plan.states + state) * d_lags + l]));
        }
        const vec share = hn::IfThenZeroElse(d_model.is_known(k), all(1.F) / sum);
        covariance[0].re += posterior.variance;
        for (int l = 0; l < d_lags; ++l)
            covariance[l + 1] = add_scaled(covariance[l + 1], products[l], share);
    }

    void backward(cvec* covariance)
    {
        const int states = d_plan.states, count = classes();
        vec *rest = d_costs, *earlier_rest = d_costs + states; // the cost from a state to the end
        std::fill_n(rest, states, zero());
        for (int k = 0; k < d_model.size; ++k) {
            prepare(k);
            const cell* cells = d_cells + k * states;
            vec* HWY_RESTRICT costs = d_out.costs;
            std::fill_n(costs, d_count, all(1e30F));
            const vec offset = rest[0];
            for (int group = 0; group < states; group += count) {
                const uint8_t* from = &d_plan.predecessors[group];
                vec through[Classes ? Classes : 16];
                std::fill_n(through, count, all(1e30F));
                for (int c = 0; c < count; ++c) {
                    const vec after = rest[group + c] - offset;
                    for (int q = d_class_begin[c]; q < d_class_begin[c + 1]; ++q) {
                        const cvec point = all(d_points[q]);
                        const vec onward = after + d_energies[q];
                        vec least = costs[q];
#pragma GCC unroll 4
                        for (int i = 0; i < count; ++i) {
                            const vec cost = branch(cells[from[i]], point) + onward;
                            least = either<Summed>(least, cost);
                            through[i] = either<Summed>(through[i], cost);
                        }
                        costs[q] = least;
                    }
                }
#pragma GCC unroll 4
                for (int i = 0; i < count; ++i)
                    earlier_rest[from[i]] = through[i] - cells[from[i]].cost;
            }
            std::swap(rest, earlier_rest);

            const moments posterior = d_out.settle<Summed>(d_model, k);
            if constexpr (Summed) {
                if (d_lags > 0 && k >= d_job.margin && k < d_model.size - d_job.margin)
                    add_covariance(k, earlier_rest, posterior, covariance);
                continue;
            }
            // When one rival path carries a stretch's doubt, the covariance of two symbols is the
            // product of their spreads: the standard deviation, pointed towards the rival.
            d_spread[k] = sub(posterior.mean, posterior.best);
            if (!hn::AllTrue(floats, posterior.variance == zero()))
                d_spread[k] = scale(
                    d_spread[k], hn::Sqrt(posterior.variance / (norm(d_spread[k]) + all(1e-14F))));
        }
    }

    const symbol_job& d_job;
    const trellis_plan& d_plan;
    banded_model<Memory>& d_model;
    demapper& d_out;
    const cfloat* const d_points;
    const packed_symbol* const d_packed;
    const int* const d_class_begin;
    const int d_count;
    const float d_prior;
    vec* const d_costs;
    ivec* const d_paths;
    cvec* const d_feedback;
    vec* const d_energies;
    cvec* const d_spread;
    cell* const d_cells;
    const int d_lags; // of the covariance that is summed over branches
    ivec* const d_pasts;
};

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
