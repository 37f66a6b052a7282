// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Seeded signals, and the plain algebra that the stages are held to.

#include "math/cholesky.h"

#include <cppunit/extensions/HelperMacros.h>

#include <random>

namespace gr::emmp::stages {

using signal = std::vector<complex_d>;

//! A Gaussian error has more than this many standard deviations once in 150000 draws.
constexpr double deviations = 4.5;

class draws
{
public:
    explicit draws(int seed) : d_random(seed) {}

    double uniform(double low, double high)
    {
        return std::uniform_real_distribution<double>(low, high)(d_random);
    }
    //! From `low` to `high`, both included.
    int integer(int low, int high) { return std::uniform_int_distribution(low, high)(d_random); }
    double normal(double variance) { return std::sqrt(variance) * d_normal(d_random); }
    complex_d gaussian(double power) { return {normal(power / 2), normal(power / 2)}; }
    complex_d phasor(double size = 1) { return std::polar(size, uniform(-M_PI, M_PI)); }

    signal white(int count, double power = 1, bool real = false)
    {
        signal values(count);
        for (complex_d& value : values)
            value = real ? normal(power) : gaussian(power);
        return values;
    }

    signal qpsk(int count)
    {
        signal values(count);
        for (complex_d& value : values)
            value = std::polar(1., M_PI / 4 + M_PI / 2 * integer(0, 3));
        return values;
    }

    //! A channel of energy 1 whose echoes each have `decay` times the size of the last.
    signal channel(int taps, double decay = 0.5)
    {
        signal values(taps);
        for (int t = 0; t < taps; ++t)
            values[t] = phasor(std::pow(decay, t));
        const double size = std::sqrt(squared_norm(values.data(), taps));
        for (complex_d& value : values)
            value /= size;
        return values;
    }

private:
    std::mt19937 d_random;
    std::normal_distribution<double> d_normal;
};

//! Runs check(draws) for several seeds, and names the one that fails.
template <class Check>
void for_seeds(const Check& check, int seeds = 6)
{
    for (int seed = 1; seed <= seeds; ++seed) {
        try {
            draws random(seed);
            check(random);
        } catch (CppUnit::Exception& failure) {
            CppUnit::Message message = failure.message();
            message.addDetail("Seed: " + std::to_string(seed));
            failure.setMessage(message);
            throw;
        }
    }
}

//! values[k] = value(k)
template <class Value>
signal tabulated(int count, const Value& value)
{
    signal values(count);
    for (int k = 0; k < count; ++k)
        values[k] = value(k);
    return values;
}

inline int length(const signal& x) { return static_cast<int>(x.size()); }

inline signal added(const signal& x, const signal& y)
{
    return tabulated(length(x), [&](int k) { return x[k] + y[k]; });
}

//! As long as x, with zeros before it.
inline signal filtered(const signal& taps, const signal& x)
{
    signal y(x.size());
    for (int k = 0; k < length(x); ++k)
        for (int t = 0; t < length(taps) && t <= k; ++t)
            y[k] += taps[t] * x[k - t];
    return y;
}

//! x[k] += sum_j coeffs[j] x[k - 1 - j]
inline signal recursed(const signal& coeffs, signal x)
{
    for (int k = 0; k < length(x); ++k)
        for (int j = 0; j < length(coeffs) && j < k; ++j)
            x[k] += coeffs[j] * x[k - 1 - j];
    return x;
}

//! The mean of |value(k)|^2 for k in [first, end).
template <class Value>
double mean_power(int first, int end, const Value& value)
{
    double sum = 0;
    for (int k = first; k < end; ++k)
        sum += std::norm(value(k));
    return sum / (end - first);
}

//! The sum of |x[k] - y[k]|^2 over the length of x.
template <class Values>
double distance(const signal& x, const Values& y)
{
    return length(x) * mean_power(0, length(x), [&](int k) { return x[k] - complex_d(y[k]); });
}

//! The h that minimises ridge |h|^2 + sum_k |y(k) - sum_i h[i] input(k, i)|^2, for k in [0, count).
template <class Output, class Input>
signal least_squares(int count, int size, const Output& y, const Input& input, double ridge = 0)
{
    const auto product = [&](int i, const auto& other) {
        complex_d sum;
        for (int k = 0; k < count; ++k)
            sum += std::conj(complex_d(input(k, i))) * complex_d(other(k));
        return sum;
    };
    cholesky<complex_d> solver(size);
    CPPUNIT_ASSERT(solver.factor(size, [&](int i, int j) {
        return product(i, [&](int k) { return input(k, j); }) + (i == j ? ridge : 0);
    }));
    signal h = tabulated(size, [&](int i) { return product(i, y); });
    solver.solve(h.data());
    return h;
}

inline std::vector<std::complex<float>> narrowed(const signal& x) { return {x.begin(), x.end()}; }

} // namespace gr::emmp::stages
