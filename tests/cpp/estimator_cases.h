// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/bins.h"
#include "math/polynomials.h"

#include <random>
#include <vector>

namespace gr::emmp {

//! Seeded signals and filters. Real ones are complex values with no imaginary part.
class estimator_cases
{
public:
    using values = std::vector<complex_d>;

    explicit estimator_cases(bool real) : d_real(real) {}

    values white(int count, double power = 1)
    {
        std::normal_distribution<double> normal(0, std::sqrt(d_real ? power : power / 2));
        values drawn(count);
        for (complex_d& value : drawn)
            value = {normal(d_random), d_real ? 0 : normal(d_random)};
        return drawn;
    }

    //! [1, -a] for a stable autoregression.
    values polynomial(int order)
    {
        values p = white(order + 1);
        for (int m = 1; m <= order; ++m)
            p[m] *= 0.8 / std::sqrt(m) / std::abs(p[m]);
        from_reflection(p.data() + 1, order);
        p[0] = -1;
        for (complex_d& term : p)
            term = -term;
        return p;
    }

    //! The outputs of a FIR filter that has all its inputs.
    static values filter(const values& taps, const values& input)
    {
        values output(input.size() + 1 - taps.size());
        for (size_t k = 0; k < output.size(); ++k)
            for (size_t i = 0; i < taps.size(); ++i)
                output[k] += taps[i] * input[k + taps.size() - 1 - i];
        return output;
    }

    //! White noise through 1 / P, or through P, over a white floor.
    values signal(const values& p, bool recursive, int count, double floor)
    {
        const int degree = static_cast<int>(p.size()) - 1;
        values y = recursive ? white(count) : filter(p, white(count + degree));
        for (int k = 0; recursive && k < count; ++k)
            for (int j = 1; j <= std::min(k, degree); ++j)
                y[k] -= p[j] * y[k - j];
        const values noise = white(count, floor);
        for (int k = 0; k < count; ++k)
            y[k] += noise[k];
        return y;
    }

private:
    bool d_real;
    std::mt19937 d_random{1};
};

} // namespace gr::emmp
