// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/line_powers.h"

#include "kernels/lag_sums.h"
#include "math/poles.h"

#include <algorithm>

namespace gr::emmp {

void taper(const sample_window& window, complex_d* tapered)
{
    const double step = 2 * M_PI / window.size, unit = 1.0 / window.size;
    std::fill_n(tapered, window.size, unit);
    kernels::rotate(tapered, window.size, step / 2, step);
    for (int k = 0; k < window.size; ++k)
        tapered[k] = window.samples[k] * (unit - tapered[k].real());
}

double others_at(const std::vector<complex_d>& poles, size_t which)
{
    const complex_d z = poles[which] / std::abs(poles[which]);
    double product = 1;
    for (size_t i = 0; i < poles.size(); ++i)
        product *= i == which ? 1 : std::norm(z - poles[i]);
    return product;
}

line_powers::line_powers(int max_window, bool real)
    : d_real(real), d_tapered(max_window), d_turned(max_window)
{
}

double line_powers::power_at(double frequency, int size)
{
    std::copy_n(d_tapered.begin(), size, d_turned.begin());
    kernels::rotate(d_turned.data(), size, 0, -frequency);
    return std::norm(kernels::sum_of(d_turned.data(), size));
}

// For a line of power P whose innovations have the variance q, let x be its pole's distance from
// the circle over q / 2P. The samples cost weight (x - x0)^2 nats, where x0 is as fitted and the
// weight is size q / 4P. The start, whose variance is P / x, costs x - log x.
bool line_powers::settle(const sample_window& window, window_fit& fit)
{
    constexpr double longest_decay = 2; // nepers a window; the samples fix any more by themselves
    std::vector<complex_d>& poles = fit.ar_poles;
    const double noise = fit.noise_var * taper_bandwidth / window.size;
    const auto distance_of = [&](size_t i) { return 1 - std::abs(poles[i]); };
    if (distance_of(0) * window.size >= longest_decay)
        return false;
    taper(window, d_tapered.data());
    for (size_t i = 0; i < poles.size() && distance_of(i) * window.size < longest_decay; ++i) {
        if (d_real && poles[i].imag() < 0) {
            poles[i] = std::conj(poles[i - 1]);
            continue;
        }
        const double power = std::max(power_at(std::arg(poles[i]), window.size), noise);
        const double unit = fit.innovation_var / (2 * power * others_at(poles, i));
        const double weight = window.size * unit / 2, pull = 1 - window.size * distance_of(i);
        const double root = std::sqrt(pull * pull + 8 * weight);
        const double distance =
            unit * (pull > 0 ? 2 / (root + pull) : (root - pull) / (4 * weight));
        if (distance * window.size < 2 * longest_decay) // or it is no line that stands alone
            poles[i] *= (1 - std::max(distance, least_pole_margin)) / std::abs(poles[i]);
    }
    return true;
}

} // namespace gr::emmp
