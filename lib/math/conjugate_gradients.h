// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/vectors.h"

#include <vector>

namespace gr::emmp {

//! Preconditioned conjugate gradients for A x = b, where A is Hermitian and positive definite.
class conjugate_gradients
{
public:
    using vector = std::vector<complex_d>;

    struct outcome {
        double gained; //!< how far x^H A x - 2 Re(x^H b) has fallen
        bool converged;
    };

    explicit conjugate_gradients(int size)
        : gradient(size), d_scaled(size), d_direction(size), d_product(size)
    {
    }

    /*!
     * Improves x, for which `gradient` must hold b - A x.
     *
     * \param multiply     (v, result) gives A v
     * \param precondition (v, result) gives about A^-1 v
     * \param is_enough    (promise, gained) ends the steps; `promise` is about what is left to gain
     */
    template <class Multiply, class Precondition, class Test>
    outcome run(vector& x,
                int max_steps,
                Multiply&& multiply,
                Precondition&& precondition,
                Test&& is_enough)
    {
        const int size = static_cast<int>(x.size());
        double gained = 0, last_promise = 0;
        for (int step = 0;; ++step) {
            precondition(gradient, d_scaled);
            const double promise = inner_product(gradient.data(), d_scaled.data(), size).real();
            if (!(promise > 0) || is_enough(promise, gained))
                return {gained, promise >= 0};
            if (step == max_steps)
                return {gained, false};
            if (step == 0)
                d_direction = d_scaled;
            else
                for (int i = 0; i < size; ++i)
                    d_direction[i] = d_scaled[i] + d_direction[i] * (promise / last_promise);
            last_promise = promise;
            multiply(d_direction, d_product);
            const double curvature =
                inner_product(d_product.data(), d_direction.data(), size).real();
            if (!(curvature > 0))
                return {gained, false};
            const double length = promise / curvature;
            for (int i = 0; i < size; ++i) {
                x[i] += d_direction[i] * length;
                gradient[i] -= d_product[i] * length;
            }
            gained += promise * length;
        }
    }

    vector gradient;

private:
    vector d_scaled, d_direction, d_product;
};

} // namespace gr::emmp
