// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/estimate.h"
#include "estimators/windowed/settings.h"
#include "kernels/bins.h"

namespace gr::emmp {

//! Finite samples, not all zero, in double precision. Real ones have no imaginary part.
struct sample_window {
    const complex_d* samples;
    int size;
    double power; //!< their mean square
    int recent;   //!< the estimate is for this many at the end
    //! Beside the samples, and readable num_taps - 1 before them.
    const complex_d* reference = nullptr;
    double reference_power = 0;

    //! The last `count` samples. If they are silent, they keep the power of the whole.
    sample_window last(int count) const
    {
        if (count == size)
            return *this;
        const int skipped = size - count;
        const double own = squared_norm(samples + skipped, count) / count;
        return {samples + skipped,
                count,
                own > 0 ? own : power,
                std::min(recent, count),
                reference ? reference + skipped : nullptr,
                reference_power};
    }
};

struct window_fit {
    std::vector<complex_d> taps, ar_coeffs; //!< sized by the caller, but for a chosen order
    //! The expected squared error of each, sized likewise. Whoever changes a value sets its error.
    std::vector<double> tap_variances, ar_variances;
    std::vector<complex_d> ar_poles; //!< as find_poles() gives them
    double innovation_var = 0;
    double noise_var = 0;
    double log_likelihood = 0; //!< nats a sample
    int iterations = 0;
    em_status status = em_status::no_signal;
};

//! Fits one model to window after window, each from where the last one ended.
class fitter
{
public:
    //! What a hop's taps need, with a reference.
    enum class hop_plan {
        least_squares, //!< no more than the link's own fit, so fit() need not be called
        still,         //!< fit(), as the settings say
        moving         //!< fit(), and the taps were found to drift
    };

    virtual ~fitter() = default;
    //! With a reference, a hop may be fitted at several offsets between these two calls.
    virtual hop_plan begin_hop(int /*recent*/) { return hop_plan::still; }
    virtual void end_hop(const window_fit&) {}
    //! `settings` have the shape that the fitter was built for.
    virtual void
    fit(const sample_window& window, const estimator_settings& settings, window_fit& result) = 0;
    //! The next window is fitted as if it were the first.
    virtual void forget() = 0;
    //! The stream has had a break, after which its spectrum lies `shift` radians a sample higher.
    virtual void resume(double shift)
    {
        if (shift != 0)
            forget();
    }
};

inline em_status status_of(bool converged)
{
    return converged ? em_status::converged : em_status::iteration_limit;
}

} // namespace gr::emmp
