// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/change_watch.h"

#include "kernels/lag_sums.h"
#include "math/polynomials.h"

namespace gr::emmp {
namespace {

constexpr int longest_stretch = 1 << 15;

} // namespace

change_watch::change_watch(int window, bool real)
    : d_nats(real ? 0.5 : 1), d_samples(order + std::min(window, longest_stretch)),
      d_errors(d_samples)
{
}

//! The samples follow `order` zeros.
int change_watch::read(const stream_view& y)
{
    const int count = std::min(static_cast<int>(d_samples.size()) - order, -y.begin());
    y.read_finite(-count, count, &d_samples[order]);
    return count;
}

double change_watch::error_power(int count)
{
    if (count <= order)
        return 0;
    const complex_d* first = &d_samples[order] + order;
    return kernels::subtract_filtered(first, first - 1, count - order, d_predictor.data(), order,
                                      d_errors.data()) /
           (count - order);
}

void change_watch::learn(const stream_view& y)
{
    const int count = read(y);
    std::array<complex_d, order + 1> lags;
    kernels::lag_sums(&d_samples[order], &d_samples[order], count, order + 1, lags.data());
    d_predictor = {};
    if (lags[0].real() > 0)
        levinson(lags.data(), order, d_predictor.data());
    d_error_power = error_power(count);
}

double change_watch::surprise(const stream_view& y)
{
    constexpr double widest = 1e12; // the ratio of any power to silence
    const int count = read(y);
    const double power = error_power(count);
    if (power == d_error_power)
        return 0;
    const double ratio = std::clamp(power / d_error_power, 1 / widest, widest);
    return d_nats * count * (ratio - 1 - std::log(ratio));
}

} // namespace gr::emmp
