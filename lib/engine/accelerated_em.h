// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/engine/em.h>
#include <gnuradio/emmp/interruption.h>

#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::emmp::engine {

//! Repeats an EM step, extrapolated by SQUAREM (Varadhan and Roland's squared iteration).
//!
//! Near its fixed point EM shrinks the error by a matrix J each step. With r the first step and v
//! the second minus the first, theta + 2 s r + s^2 v shrinks it by (I - s (I - J))^2, and the
//! stride s = |r| / |v| cancels the slowest part. A further EM step damps the fast parts that this
//! amplifies. The result is kept only if its likelihood beats plain EM's, so that never falls.
//!
//! It allocates only in the constructor. Pack the parameters so that they are of like size:
//! complex values as two reals, variances as logarithms.
class accelerated_em
{
public:
    struct outcome {
        double log_likelihood; //!< at the theta returned
        int iterations;        //!< calls of step
        stop_reason stopped;
    };

    explicit accelerated_em(int size) : d_first(size), d_second(size), d_leap(size), d_landed(size)
    {
    }

    //! step(const double* theta, double* next) makes one EM step and returns the log-likelihood at
    //! theta, in the units of options.tolerance; NaN or -infinity if theta is outside the model.
    //! accepted(log_likelihood) is told of each estimate that is kept.
    template <class Step, class Observer>
    outcome run(double* theta, Step&& step, const em_options& options, Observer&& accepted)
    {
        outcome state{step(theta, d_first.data()), 1, stop_reason::numerical_failure};
        if (!std::isfinite(state.log_likelihood))
            return state;
        accepted(state.log_likelihood);

        // Moves to point, whose own EM step is in d_second.
        const auto accept = [&](const std::vector<double>& point, double log_likelihood) {
            std::copy(point.begin(), point.end(), theta);
            d_first.swap(d_second);
            state.log_likelihood = log_likelihood;
            accepted(log_likelihood);
        };
        const auto evaluate = [&](const std::vector<double>& point, std::vector<double>& next) {
            state.iterations++;
            return static_cast<double>(step(point.data(), next.data()));
        };

        double longest = stride_growth;
        bool stalled = false;
        while (state.iterations < options.max_iterations) {
            interruptible::poll();
            const double before = state.log_likelihood;
            const double plain = evaluate(d_first, d_second);
            if (!std::isfinite(plain))
                return state;
            if (plain < before) { // rounding, or an M-step held at a bound
                state.stopped = stop_reason::converged;
                return state;
            }
            const double stride = options.accelerate ? extrapolate(theta, longest) : 1;
            accept(d_first, plain);

            bool in_doubt = false; // a small gain may only mean that the stride was wrong
            if (stride > 1 && state.iterations + 2 <= options.max_iterations) {
                const bool inside = std::isfinite(evaluate(d_leap, d_landed));
                const double leapt = inside ? evaluate(d_landed, d_second) : plain;
                const bool better = std::isfinite(leapt) && leapt > plain;
                if (better)
                    accept(d_landed, leapt);
                in_doubt = !better || stride == longest;
                if (!better)
                    longest = std::max(stride / stride_growth, 2.0);
                else if (stride == longest)
                    longest *= stride_growth;
            }

            const bool small = state.log_likelihood - before <= options.tolerance;
            if (small && (stalled || !in_doubt)) {
                state.stopped = stop_reason::converged;
                return state;
            }
            stalled = small;
        }
        state.stopped = stop_reason::iteration_limit;
        return state;
    }

    template <class Step>
    outcome run(double* theta, Step&& step, const em_options& options)
    {
        return run(theta, step, options, [](double) {});
    }

private:
    static constexpr double stride_growth = 4;

    //! Fills d_leap from theta and its next two iterates, and returns the stride.
    double extrapolate(const double* theta, double longest)
    {
        double rr = 0;
        double vv = 0;
        for (size_t i = 0; i < d_first.size(); i++) {
            const double r = d_first[i] - theta[i];
            const double v = d_second[i] - d_first[i] - r;
            rr += r * r;
            vv += v * v;
        }
        if (!(rr > 0))
            return 1;
        const double stride = rr < longest * longest * vv ? std::sqrt(rr / vv) : longest;
        for (size_t i = 0; i < d_first.size(); i++) {
            const double r = d_first[i] - theta[i];
            const double v = d_second[i] - d_first[i] - r;
            d_leap[i] = theta[i] + 2 * stride * r + stride * stride * v;
        }
        return stride;
    }

    std::vector<double> d_first;  // the EM step from theta
    std::vector<double> d_second; // the EM step from the point evaluated last
    std::vector<double> d_leap;
    std::vector<double> d_landed;
};

} // namespace gr::emmp::engine
