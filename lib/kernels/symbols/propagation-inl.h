// SPDX-License-Identifier: GPL-3.0-or-later

// The E-step by expectation propagation.
#if defined(EMMP_PROPAGATION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_PROPAGATION_INL_H
#undef EMMP_PROPAGATION_INL_H
#else
#define EMMP_PROPAGATION_INL_H
#endif

#include "kernels/symbols/demapper-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE::lanes {

/*!
 * Each sweep smooths with a Gaussian site on every symbol. A symbol's marginal less its site (the
 * cavity) is then weighed by the alphabet, and the site moves to match the moments that result.
 */
template <class Model>
class propagation
{
    using value = typename Model::value;

public:
    propagation(const symbol_job& job, Model& model, demapper& out, arena& space)
        : d_job(job), d_model(model), d_out(out), d_sites(space.take<site>(model.size)),
          d_mean(space.take<value>(model.size + job.memory)),
          d_band(space.take<value>((model.size + job.memory) * (job.memory + 1))),
          d_feedback(space.take<value>(job.memory))
    {
        const value none = narrow<value>(czero());
        const site prior{none, all(job.symbols->variance_factor()), none, none, zero()};
        std::fill_n(d_sites, model.size, prior);
        std::fill_n(d_mean + model.size, job.memory, none);
        std::fill_n(band(model.size), job.memory * (job.memory + 1), none);
    }

    //! covariance[0 .. memory] starts at zero.
    HWY_NOINLINE void run(value* covariance)
    {
        for (int sweep = 1;; ++sweep) {
            d_model.factor([&](int k, vec& precision, value& weighted_mean) HWY_ATTR {
                precision = all(1.F) / d_sites[k].variance;
                weighted_mean = scale(d_sites[k].mean, precision);
            });
            smooth();
            if (sweep >= d_job.max_sweeps || move_sites())
                break;
        }
        for (int k = 0; k < d_model.size; ++k) {
            d_out.set_costs(k, d_sites[k].cavity_precision, widen(d_sites[k].cavity_weighted_mean));
            d_out.settle<true>(d_model, k, d_out.costs);
            for (int l = 0; inner(k) && l <= d_job.memory; ++l)
                covariance[l] = add(covariance[l], band(k)[l]);
        }
    }

private:
    struct site {
        value mean;
        vec variance;
        value posterior_mean; // of the sweep before
        value cavity_weighted_mean;
        vec cavity_precision;
    };

    //! The covariance of symbols k and k + l, for l = 0 .. memory.
    HWY_INLINE value* band(int k) const { return d_band + k * (d_model.memory() + 1); }
    HWY_INLINE bool inner(int k) const
    {
        return k >= d_job.margin && k < d_model.size - d_job.margin;
    }

    //! A Hermitian matrix's row from its diagonal on is also its column. Subtracts both of their
    //! terms in its product with conj(`weights`) from `sums`, and returns the first, now complete.
    HWY_INLINE static value subtract_band_row(const value* HWY_RESTRICT entries,
                                              const value* HWY_RESTRICT weights,
                                              int count,
                                              value* HWY_RESTRICT sums)
    {
        const value own = weights[0];
        value along = narrow<value>(czero()),
              other = along; // in turn, so that neither is waited for
        for (int l = 1; l < count; ++l) {
            sums[l] = sub_mul_conj(sums[l], entries[l], own);
            const value next = sub_mul(along, entries[l], weights[l]);
            along = other;
            other = next;
        }
        return sums[0] = add(sub_mul_conj(sums[0], entries[0], own), conj(add(along, other)));
    }

    //! The smoother's second pass: the means, the band of the inverse (Takahashi), the cavities.
    void smooth()
    {
        const int m = d_model.memory();
        for (int k = d_model.size - 1; k >= 0; --k) {
            value* HWY_RESTRICT row = band(k) + 1;
            for (int l = 0; l < m; ++l) {
                d_feedback[l] = d_model.feedback(k, l);
                row[l] = narrow<value>(czero());
            }
            value mean = d_model.centre(k);
            vec variance = d_model.variance(k);
            for (int j = 0; j < m; ++j) {
                const value entry =
                    subtract_band_row(band(k + 1 + j), d_feedback + j, m - j, row + j);
                variance -= add_mul_conj(zero(), entry, conj(d_feedback[j]));
                mean = sub_mul_conj(mean, d_mean[k + 1 + j], d_feedback[j]);
            }
            variance = hn::Max(variance, d_model.variance(k));
            band(k)[0] = narrow<value>(widen(variance));
            d_mean[k] = mean;

            site& s = d_sites[k];
            const vec precision = all(1.F) / variance, own = all(1.F) / s.variance;
            s.cavity_precision = hn::Max(precision - own, all(1e-4F));
            s.cavity_weighted_mean = sub(scale(mean, precision), scale(s.mean, own));
        }
    }

    //! Returns whether the posteriors have settled.
    bool move_sites()
    {
        // Damping the natural parameters instead of mean and variance diverges at high SNR.
        const vec damping = all(0.8F);
        const vec most = all(100.F) * hn::Max(d_model.matched_bound(), all(1.F));
        const vec factor = all(d_job.symbols->variance_factor());
        vec change = zero();
        for (int k = 0; k < d_model.size; ++k) {
            site& s = d_sites[k];
            d_out.set_costs(k, s.cavity_precision, widen(s.cavity_weighted_mean));
            const moments posterior = d_out.weigh(d_out.costs);
            const value found = narrow<value>(posterior.mean);
            if (inner(k))
                change +=
                    hn::IfThenZeroElse(d_model.is_known(k), norm(sub(found, s.posterior_mean)));
            s.posterior_mean = found;

            // The posterior is held narrower than the cavity, so that the site stays proper.
            const vec wanted = all(1.F) / hn::MulAdd(posterior.variance, factor, all(1e-12F));
            const vec least = hn::Max(s.cavity_precision * all(1.F / 9), all(0.25F));
            const vec precision = hn::Min(hn::Max(wanted - s.cavity_precision, least), most);
            const vec variance = all(1.F) / precision;
            const value mean =
                scale(sub(scale(found, precision + s.cavity_precision), s.cavity_weighted_mean),
                      variance);
            s.mean = add(s.mean, scale(sub(mean, s.mean), damping));
            s.variance = hn::MulAdd(variance - s.variance, damping, s.variance);
        }
        const auto symbols = static_cast<float>(d_model.size - 2 * d_job.margin);
        return hn::AllTrue(floats, change * d_model.matched_bound() < all(2e-3F * symbols));
    }

    const symbol_job& d_job;
    Model& d_model;
    demapper& d_out;
    site* const d_sites;
    value* const d_mean;
    value* const d_band;
    value* const d_feedback; // of one symbol, side by side
};

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
