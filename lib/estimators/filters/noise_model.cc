// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/filters/noise_model.h"

namespace gr::emmp {
namespace {

// Below this share of the numerator's mean, q is lost in rounding and B lands on the unit circle.
constexpr double least_innovation = 1e-14;

} // namespace

template <class T>
void noise_model<T>::set(const std::vector<T>& a, double innovation_var, double noise_var)
{
    const bool only_floor = innovation_var == 0 && noise_var > 0;
    d_a.assign(a.begin(), only_floor ? a.begin() : a.end());
    d_b.resize(d_a.size());
    d_numerator.resize(d_a.size() + 1);
    d_work.assign(d_a.size() + 1, T{1});
    std::transform(d_a.begin(), d_a.end(), d_work.begin() + 1, std::negate<>());

    const double larger = std::max(innovation_var, noise_var);
    const double r = noise_var > 0 ? noise_var / larger : 0;
    double q = noise_var > 0 ? innovation_var / larger : 1;
    autocorrelate(d_work.data(), order(), d_numerator.data());
    if (!only_floor)
        q = std::max(q, least_innovation * r * std::real(d_numerator[0]));
    for (T& lag : d_numerator)
        lag *= r;
    d_numerator[0] += q;

    const double s = d_factor.factor(d_numerator.data(), order(), d_work.data());
    std::transform(d_work.begin() + 1, d_work.end(), d_b.begin(), std::negate<>());
    d_floor_share = r / s;
    d_innovation_share = q / s;
    d_autocorrelation.assign(d_a.size() + 1, T{});
    ar_autocorrelation(d_a.data(), order(), q / s, d_autocorrelation.data(), d_work.data());
    d_autocorrelation[0] += d_floor_share;
}

template <class T>
double noise_model<T>::lowest_level() const
{
    const int points = 16 * (order() + 1); // |A|^2 has no more than `order` peaks, all broad
    const auto turn = std::polar(1.0, 2 * M_PI / points);
    std::complex<double> delay = 1;
    double peak = 0;
    for (int i = 0; i < points; ++i, delay *= turn) {
        std::complex<double> sum = 0;
        for (auto a = d_a.rbegin(); a != d_a.rend(); ++a)
            sum = (sum + *a) * delay;
        peak = std::max(peak, std::norm(1.0 - sum));
    }
    return d_floor_share + d_innovation_share / peak;
}

template <class T>
int noise_model<T>::settling_time(int limit)
{
    // The error starts as large as the samples, and falls with the slowest root of B.
    const double decay = std::log(1e-4) - std::log(std::real(d_autocorrelation[0])) / 2;
    for (int time = 8; time / 2 < limit; time *= 2) {
        if (is_stable(d_b.data(), order(), d_work.data(), std::exp(decay / time)))
            return std::min(time + 2 * order(), time <= limit ? limit : limit + 1);
    }
    return limit + 1;
}

template class noise_model<double>;
template class noise_model<std::complex<double>>;

} // namespace gr::emmp
