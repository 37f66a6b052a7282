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
 *
 * `Classes` is the plan's, or 0 to read it at run time. `Points` is 0 too, or the size of an
 * alphabet whose points all have one power and no priors, and fill the classes evenly.
 */
template <class Model, int Points, int Classes, bool Summed = false>
class trellis
{
    using value = typename Model::value;
    static constexpr bool is_real = std::is_same_v<value, vec>;

public:
    trellis(const symbol_job& job, Model& model, demapper& out, arena& space)
        : d_job(job), d_plan(*job.plan), d_model(model), d_out(out),
          d_class_begin(job.symbols->class_begin[d_plan.levels[0]].data()),
          d_count(job.symbols->size()), d_prior(1 / job.symbols->variance_factor()),
          d_points(job.symbols->points.data()), d_packed(job.symbols->packed.data()),
          d_rest(space.take_zeros<vec>(2 * states())),
          d_paths(space.take_zeros<vec>(2 * states() * job.memory)),
          d_feedback(space.take<value>(job.memory)), d_echoes(space.take<value>(d_count)),
          d_energies(space.take<vec>(d_count)), d_spread(space.take<value>(model.size)),
          d_cells(space.take<cell>(model.size * states())),
          d_lags(Summed && !job.llrs_only ? std::min(job.memory, trellis_plan::max_depth) : 0),
          d_pasts(space.take<vec>(model.size * states() * d_lags))
    {
    }

    //! After the model has been factored with the prior. covariance[0 .. memory] starts at zero.
    HWY_NOINLINE void run(value* covariance)
    {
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
        value pull;
    };

    //! A way into a state: its cost, its newest symbol, and the next symbol's mean after it.
    struct way {
        vec cost, symbol;
        value mean;
    };

    HWY_INLINE int classes() const { return Classes ? Classes : d_plan.classes(); }
    HWY_INLINE int states() const { return Classes == 1 ? 1 : d_plan.states; }
    HWY_INLINE int class_begin(int c) const
    {
        return Points ? c * (Points / classes()) : d_class_begin[c];
    }
    HWY_INLINE int predecessor(int i) const { return Classes == 1 ? 0 : d_plan.predecessors[i]; }
    HWY_INLINE value point(int q) const { return narrow<value>(all(d_points[q])); }

    // A path holds a real symbol as it is, and a complex one packed. That is unpacked without its
    // scale, which the feedback gets instead.
    static constexpr float held_scale = is_real ? 1 : packed_step / 65536;
    static HWY_INLINE vec hold(ivec packed)
    {
        return is_real ? unpack(packed).re : hn::BitCast(floats, packed);
    }
    HWY_INLINE vec held_point(int q) const
    {
        return is_real ? all(d_points[q].real()) : hold(hn::Set(ints, d_packed[q]));
    }
    static HWY_INLINE value unhold(vec held)
    {
        if constexpr (is_real) {
            return held;
        } else {
            const ivec packed = hn::BitCast(ints, held);
            return {hn::ConvertTo(floats, packed),
                    hn::ConvertTo(floats, hn::ShiftLeft<16>(packed))};
        }
    }

    //! Symbol k's, or 0 if it is known.
    HWY_INLINE vec precision_of(int k) const
    {
        return hn::IfThenZeroElse(d_model.is_known(k), d_model.precision(k));
    }

    HWY_INLINE void set_energies(int k)
    {
        if constexpr (Points == 0) {
            const vec excess =
                hn::IfThenZeroElse(d_model.is_known(k), d_model.precision(k) - all(d_prior));
            for (int q = 0; q < d_count; ++q)
                d_energies[q] = excess * norm(point(q));
            d_out.add_priors(k, d_energies);
        }
    }

    //! The cost of going on from a state with point q.
    HWY_INLINE vec branch(const cell& from, int q) const
    {
        return add_mul_conj(Points ? from.base : from.base + d_energies[q], point(q), from.pull);
    }

    static HWY_INLINE cell make_cell(vec cost, value mean, vec precision)
    {
        return {cost, hn::MulAdd(norm(mean), precision, cost), scale(mean, precision * all(-2.F))};
    }

    //! What the forward pass knows as it decides one symbol along every path.
    struct step {
        const cell* cells;
        const vec* paths; //!< of the symbols before, the newest first
        vec* next_paths;
        mask certain;
        vec known;
        const value* echoes; //!< of each point, in the next symbol's mean
    };

    //! Finds the best way into class c from a group of states, whose paths alone leave the next
    //! symbol these means. With `Summed`, its cost is that of all the ways.
    HWY_INLINE way survive(const step& at, int group, int c, const value* means) const
    {
        const int m = d_model.memory(), count = classes(), first = class_begin(c);
        mask wins[Classes ? Classes : 16]; // over the states before it
        const vec* from[Classes ? Classes : 16];
        way best{zero(), zero(), means[0]};
        vec sum = all(1e30F);
#pragma GCC unroll 4
        for (int i = 0; i < count; ++i) {
            const cell& source = at.cells[predecessor(group + i)];
            from[i] = at.paths + predecessor(group + i) * m;
            way own{branch(source, first), held_point(first), at.echoes[first]};
            sum = Summed && i > 0 ? either<true>(sum, own.cost) : own.cost;
            for (int q = first + 1; q < class_begin(c + 1); ++q) {
                const vec cost = branch(source, q);
                const mask better = cost < own.cost;
                own = {hn::Min(cost, own.cost), choose(better, held_point(q), own.symbol),
                       choose(better, at.echoes[q], own.mean)};
                sum = Summed ? either<true>(sum, cost) : sum;
            }
            own.mean = add(own.mean, means[i]);
            wins[i] = own.cost < (i == 0 ? own : best).cost;
            best = i == 0
                       ? own
                       : way{hn::Min(own.cost, best.cost), choose(wins[i], own.symbol, best.symbol),
                             choose(wins[i], own.mean, best.mean)};
        }
        vec* HWY_RESTRICT path = at.next_paths + (group + c) * m;
        path[0] = choose(at.certain, at.known, best.symbol);
        for (int l = 1; l < m; ++l) {
            vec older = from[0][l - 1];
            for (int i = 1; i < count; ++i)
                older = choose(wins[i], from[i][l - 1], older);
            path[l] = older;
        }
        return {Summed ? sum : best.cost, best.symbol, best.mean};
    }

    //! Each step decides symbol k + 1 along every path, and makes the cells of symbol k. What does
    //! not wait for that decision is done beside it.
    HWY_INLINE void forward()
    {
        const int m = d_model.memory(), count = classes(), last = d_model.size - 1;
        vec *paths = d_paths, *next_paths = d_paths + states() * m;
        for (int state = 0; state < states(); ++state)
            d_cells[last * states() + state] =
                make_cell(zero(), d_model.centre(last), precision_of(last));
        for (int i = 0; i < states() * d_lags; ++i)
            d_pasts[last * states() * d_lags + i] = zero();
        value fixed_feedback[Model::fixed_memory ? Model::fixed_memory : 1];
        value fixed_echoes[Points ? Points : 1];
        value* HWY_RESTRICT feedback = Model::fixed_memory ? fixed_feedback : d_feedback;
        value* HWY_RESTRICT echoes = Points ? fixed_echoes : d_echoes;
        const value none = narrow<value>(czero());
        vec floor = zero(); // the least cost, a step ago
        for (int k = last - 1; k >= 0; --k) {
            set_energies(k + 1);
            cell* cells = d_cells + k * states();
            const step at{cells + states(),           paths, next_paths, d_model.is_known(k + 1),
                          hold(d_model.known[k + 1]), echoes};
            for (int l = 0; l < m; ++l)
                feedback[l] = scale(d_model.feedback(k, l), all(held_scale));
            const value centre = d_model.centre(k);
            const value start =
                choose(at.certain, sub_mul_conj(centre, unhold(at.known), feedback[0]), centre);
            const value newest = choose(at.certain, none, d_model.feedback(k, 0));
            for (int q = 0; q < (Points ? Points : d_count); ++q)
                echoes[q] = sub_mul_conj(none, point(q), newest);

            const vec precision = precision_of(k);
            vec least = all(1e30F);
            for (int group = 0; group < states(); group += count) {
                value means[Classes ? Classes : 16];
                std::fill_n(means, count, start);
                for (int l = m - 1; l > 0; --l)
                    for (int i = 0; i < count; ++i)
                        means[i] = sub_mul_conj(means[i],
                                                unhold(paths[predecessor(group + i) * m + l - 1]),
                                                feedback[l]);
#pragma GCC unroll 4
                for (int c = 0; c < count; ++c) {
                    const way best = survive(at, group, c, means);
                    // With one state, no cost is compared with another.
                    const vec cost = Classes == 1 ? zero() : best.cost - floor;
                    cells[group + c] = make_cell(cost, best.mean, precision);
                    least = hn::Min(least, cost);
                }
            }
            floor = least;
            std::swap(paths, next_paths);
            for (int l = 0; Summed && l < d_lags; ++l)
                for (int state = 0; state < states(); ++state)
                    d_pasts[(k * states() + state) * d_lags + l] = paths[state * m + l];
        }
    }

    //! Adds the covariance of symbol k and those before it, which each state's path holds.
    void add_covariance(
        int k, const vec* rest, const vec* costs, const moments& posterior, value* covariance) const
    {
        const cell* cells = d_cells + k * states();
        const value mean = narrow<value>(posterior.mean);
        vec least = costs[0], sum = all(1e-20F);
        for (int q = 1; q < d_count; ++q)
            least = hn::Min(least, costs[q]);
        value products[trellis_plan::max_depth];
        std::fill_n(products, trellis_plan::max_depth, narrow<value>(czero()));
        for (int group = 0; group < states(); group += classes()) {
            for (int i = 0; i < classes(); ++i) {
                const int state = predecessor(group + i);
                value spread = narrow<value>(czero());
                for (int c = 0; c < classes(); ++c) {
                    const vec after = rest[group + c] - rest[0] - least;
                    for (int q = class_begin(c); q < class_begin(c + 1); ++q) {
                        const vec weight = decay(hn::Max(zero(), branch(cells[state], q) + after));
                        spread = add_scaled(spread, sub(point(q), mean), weight);
                        sum += weight;
                    }
                }
                const vec* past = d_pasts + (k * states() + state) * d_lags;
                for (int l = 0; l < d_lags; ++l)
                    products[l] = add_mul_conj(products[l], spread, unhold(past[l]));
            }
        }
        const vec share = hn::IfThenZeroElse(d_model.is_known(k), all(held_scale) / sum);
        covariance[0] = add(covariance[0], narrow<value>(widen(posterior.variance)));
        for (int l = 0; l < d_lags; ++l)
            covariance[l + 1] = add_scaled(covariance[l + 1], products[l], share);
    }

    HWY_INLINE void backward(value* covariance)
    {
        vec *rest = d_rest, *earlier_rest = d_rest + states(); // the cost from a state to the end
        const int count = classes();
        vec fixed_costs[Points ? Points : 1];
        vec* HWY_RESTRICT costs = Points ? fixed_costs : d_out.costs;
        for (int k = 0; k < d_model.size; ++k) {
            set_energies(k);
            const cell* cells = d_cells + k * states();
            for (int q = 0; q < (Points ? Points : d_count); ++q)
                costs[q] = all(1e30F);
            const vec offset = rest[0];
            for (int group = 0; group < states(); group += classes()) {
                vec through[Classes ? Classes : 16];
                std::fill_n(through, classes(), all(1e30F));
#pragma GCC unroll 4
                for (int c = 0; c < count; ++c) {
                    const vec after = Classes == 1 ? zero() : rest[group + c] - offset;
                    for (int q = class_begin(c); q < class_begin(c + 1); ++q) {
                        vec least = costs[q];
#pragma GCC unroll 4
                        for (int i = 0; i < count; ++i) {
                            const vec cost = branch(cells[predecessor(group + i)], q) + after;
                            least = either<Summed>(least, cost);
                            through[i] = either<Summed>(through[i], cost);
                        }
                        costs[q] = least;
                    }
                }
                for (int i = 0; Classes != 1 && i < count; ++i)
                    earlier_rest[predecessor(group + i)] =
                        through[i] - cells[predecessor(group + i)].cost;
            }
            std::swap(rest, earlier_rest);

            const moments posterior = d_out.settle<Summed, Points>(d_model, k, costs);
            if constexpr (Summed) {
                if (d_lags > 0 && k >= d_job.margin && k < d_model.size - d_job.margin)
                    add_covariance(k, earlier_rest, costs, posterior, covariance);
                continue;
            }
            // When one rival path carries a stretch's doubt, the covariance of two symbols is the
            // product of their spreads: the standard deviation, pointed towards the rival.
            d_spread[k] = narrow<value>(sub(posterior.mean, posterior.best));
            if (!hn::AllTrue(floats, posterior.variance == zero()))
                d_spread[k] = scale(
                    d_spread[k], hn::Sqrt(posterior.variance / (norm(d_spread[k]) + all(1e-14F))));
        }
    }

    const symbol_job& d_job;
    const trellis_plan& d_plan;
    Model& d_model;
    demapper& d_out;
    const int* const d_class_begin;
    const int d_count;
    const float d_prior;
    const cfloat* const d_points;
    const packed_symbol* const d_packed;
    vec* const d_rest;
    vec* const d_paths;
    value* const d_feedback;
    value* const d_echoes;
    vec* const d_energies;
    value* const d_spread;
    cell* const d_cells;
    const int d_lags; // of the covariance that is summed over branches
    vec* const d_pasts;
};

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
