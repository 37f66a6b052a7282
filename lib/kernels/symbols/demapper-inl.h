// SPDX-License-Identifier: GPL-3.0-or-later

// From the cost of each point of the alphabet to moments and bit LLRs.
#if defined(EMMP_DEMAPPER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_DEMAPPER_INL_H
#undef EMMP_DEMAPPER_INL_H
#else
#define EMMP_DEMAPPER_INL_H
#endif

#include "kernels/symbols/banded_model-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE::lanes {

constexpr float negligible = 14; // a cost, over the least

//! exp(-x) for x >= 0, to 0.02 %; exactly 0 where that is negligible.
HWY_INLINE vec decay(vec x)
{
    const vec power = hn::Min(x, all(negligible)) * all(-1.44269504F);
    const vec rounder = all(0x1.8p23F); // leaves a whole number, in the low bits of the sum
    const ivec whole = hn::BitCast(ints, power + rounder);
    const vec f = power - (power + rounder - rounder);
    const vec fraction =
        hn::MulAdd(hn::MulAdd(hn::MulAdd(all(0.0558755F), f, all(0.2422945F)), f, all(0.6931273F)),
                   f, all(0.9999482F));
    return hn::IfThenElseZero(
        x < all(negligible),
        hn::BitCast(floats, hn::BitCast(ints, fraction) + hn::ShiftLeft<23>(whole)));
}

//! The cost of one event or the other: -log(exp(-a) + exp(-b)) to 0.05 if Summed, else the lesser.
template <bool Summed>
HWY_INLINE vec either(vec a, vec b)
{
    if constexpr (Summed) {
        const vec closeness =
            hn::Max(zero(), hn::NegMulAdd(hn::Abs(a - b), all(0.245F), all(0.8326F)));
        return hn::NegMulAdd(closeness, closeness, hn::Min(a, b));
    }
    return hn::Min(a, b);
}

struct moments {
    cvec mean;
    vec variance;
    cvec best; //!< the likeliest point
    vec error; //!< the chance that it is wrong
};

//! Holds the posteriors of a job's symbols. A cost is minus a log-probability, plus any constant.
class demapper
{
public:
    demapper(const symbol_job& job, const symbol_lane* lanes, int count, arena& space)
        : costs(space.take<vec>(job.symbols->size())), d_symbols(*job.symbols),
          d_points(d_symbols.points.data()), d_count(d_symbols.size()),
          d_size(job.rows + job.memory), d_mean(space.take<cvec>(d_size)),
          d_variance(space.take<vec>(d_size)), d_error(space.take<vec>(d_size)),
          d_llrs(job.llrs_only ? space.take<vec>(d_size * d_symbols.bits) : nullptr),
          d_priors(lanes[0].symbols.priors ? space.take<vec>(d_size * d_symbols.bits) : nullptr)
    {
        const int bits = d_symbols.bits;
        for (int lane = 0; d_priors && lane < width; ++lane)
            for (int i = 0; i < d_size * bits; ++i)
                *lane_of(d_priors + (d_size - 1 - i / bits) * bits + i % bits, lane) =
                    lanes[std::min(lane, count - 1)].symbols.priors[i];
    }

    //! Adds each point's prior cost for symbol k.
    HWY_INLINE void add_priors(int k, vec* to) const
    {
        const int bits = d_symbols.bits;
        for (int q = 0; d_priors && q < d_count; ++q)
            for (int bit = 0; bit < bits; ++bit)
                if (d_symbols.labels[q] >> bit & 1)
                    to[q] -= d_priors[(k + 1) * bits - 1 - bit];
    }

    //! The costs of symbol k under its prior and the Gaussian message
    //! exp(-precision |u|^2 + 2 Re(conj(u) weighted_mean)).
    HWY_INLINE void set_costs(int k, vec precision, cvec weighted_mean)
    {
        const cvec pull = scale(weighted_mean, all(-2.F));
        for (int q = 0; q < d_count; ++q)
            costs[q] = gaussian_cost(q, precision, pull);
        add_priors(k, costs);
    }

    //! `Points` is the alphabet's size, or 0 to read it at run time.
    template <int Points = 0>
    HWY_INLINE moments weigh(const vec* given) const
    {
        const int count = Points ? Points : d_count;
        vec least = given[0], second = all(1e30F);
        cvec best = all(d_points[0]);
        for (int q = 1; q < count; ++q) {
            best = choose(given[q] < least, all(d_points[q]), best);
            second = hn::Min(second, hn::Max(least, given[q]));
            least = hn::Min(least, given[q]);
        }
        if (hn::AllTrue(floats, second - least >= all(negligible)))
            return {best, zero(), best, zero()};
        // Sums are taken about the likeliest point, so that a small variance is not rounded away.
        vec sum = zero(), square = zero();
        cvec first = czero();
        for (int q = 0; q < count; ++q) {
            const vec weight = decay(given[q] - least);
            const cvec away = sub(all(d_points[q]), best);
            sum += weight;
            first = {hn::MulAdd(weight, away.re, first.re), hn::MulAdd(weight, away.im, first.im)};
            square = hn::MulAdd(weight, norm(away), square);
        }
        const vec share = all(1.F) / sum;
        first = scale(first, share);
        return {add(best, first), hn::Max(zero(), square * share - norm(first)), best,
                hn::Max(zero(), (sum - all(0.9999482F)) * share)};
    }

    //! Takes these costs as final for symbol k, save in the lanes where it is known.
    template <bool Summed, int Points = 0, class Model>
    HWY_INLINE moments settle(const Model& model, int k, const vec* given)
    {
        const mask certain = model.is_known(k);
        if (d_llrs) {
            for (int q = 0; q < Points; ++q)
                costs[q] = given[q];
            set_llrs<Summed>(k, certain, unpack(model.known[k]));
            return {czero(), zero(), czero(), zero()};
        }
        moments result = weigh<Points>(given);
        if (!hn::AllFalse(floats, certain)) {
            const cvec value = unpack(model.known[k]);
            result = {
                choose(certain, value, result.mean), hn::IfThenZeroElse(certain, result.variance),
                choose(certain, value, result.best), hn::IfThenZeroElse(certain, result.error)};
        }
        d_mean[k] = result.mean;
        d_variance[k] = result.variance;
        d_error[k] = result.error;
        return result;
    }

    //! Writes the lanes out, in the order of time.
    void scatter_moments(const symbol_lane* lanes, int count, arena scratch) const
    {
        float* values = lane_of(scratch.take<vec>(d_size), 0);
        const auto write = [&](vec* last, int step, const auto& array_of) HWY_ATTR {
            scatter(last, step, d_size, values);
            for (int lane = 0; lane < count; ++lane) {
                const symbol_lane& to = lanes[lane];
                const int first = lane * d_size + to.keep_begin;
                std::copy_n(values + first, to.keep_end - to.keep_begin,
                            array_of(to.symbols) + to.keep_begin);
            }
        };
        vec* mean = reinterpret_cast<vec*>(d_mean + d_size - 1);
        write(mean, -2, [](const symbol_arrays& out) { return out.mean.re; });
        write(mean + 1, -2, [](const symbol_arrays& out) { return out.mean.im; });
        if (!lanes[0].symbols.variance)
            return;
        write(d_variance + d_size - 1, -1, [](const symbol_arrays& out) { return out.variance; });
        write(d_error + d_size - 1, -1, [](const symbol_arrays& out) { return out.error; });
    }

    void scatter_llrs(int lane, const symbol_lane& to) const
    {
        const int bits = d_symbols.bits;
        for (int i = to.keep_begin; i < to.keep_end; ++i)
            for (int bit = 0; bit < bits; ++bit)
                to.symbols.llrs[i * bits + bit] =
                    *lane_of(d_llrs + (d_size - 1 - i) * bits + bit, lane);
    }

    vec* const costs;

private:
    static constexpr float llr_limit = 100;

    HWY_INLINE vec gaussian_cost(int q, vec precision, cvec pull) const
    {
        const cvec point = all(d_points[q]);
        return hn::MulAdd(point.re, hn::MulAdd(point.re, precision, pull.re),
                          point.im * hn::MulAdd(point.im, precision, pull.im));
    }

    template <bool Summed>
    HWY_NOINLINE void set_llrs(int k, mask certain, cvec known) const
    {
        const vec sure = all(llr_limit / d_symbols.min_distance);
        for (int q = 0; q < d_count && !hn::AllFalse(floats, certain); ++q)
            costs[q] = hn::IfThenElse(certain, sure * norm(sub(all(d_points[q]), known)), costs[q]);
        int at = k * d_symbols.bits;
        for (int bit = d_symbols.bits - 1; bit >= 0; --bit, ++at) {
            vec as_zero = all(1e30F), as_one = all(1e30F);
            for (int q = 0; q < d_count; ++q) {
                if (d_symbols.labels[q] >> bit & 1)
                    as_one = either<Summed>(as_one, costs[q]);
                else
                    as_zero = either<Summed>(as_zero, costs[q]);
            }
            if (d_priors)
                as_one += hn::IfThenZeroElse(certain, d_priors[at]);
            d_llrs[at] = hn::Max(all(-llr_limit), hn::Min(all(llr_limit), as_zero - as_one));
        }
    }

    const alphabet& d_symbols;
    const cfloat* const d_points;
    const int d_count;
    const int d_size;
    cvec* const d_mean;
    vec* const d_variance;
    vec* const d_error;
    vec* const d_llrs;
    vec* const d_priors;
};

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
