// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/ar_starts.h"

namespace gr::emmp {
namespace {

int spectrum_size(int order) { return power_of_two_from(std::max(8 * order + 64, 256)); }

} // namespace

ar_starts::ar_starts(int order, bool real)
    : d_order(order), d_real(real), d_transform(spectrum_size(order), false),
      d_spectrum(spectrum_size(order)), d_factor(order), d_solver(order + 1),
      d_lags(spectrum_size(order) / 2), d_signal_lags(spectrum_size(order)),
      d_predictor(d_lags.size()), d_levels(d_signal_lags.size())
{
}

void ar_starts::load(const window_binner& binner)
{
    d_count = std::min(static_cast<int>(d_lags.size()), binner.lags());
    for (int lag = 0; lag < d_count; ++lag) {
        const complex_d mean = binner.autocorrelation()[lag] / double(binner.samples());
        d_lags[lag] = d_real || lag == 0 ? mean.real() : mean;
    }
}

//! Of the autocorrelation matrix, from below. The white floor cannot be higher.
double ar_starts::least_eigenvalue()
{
    double low = 0;
    double high = prediction_error(d_order);
    for (int halving = 0; halving < 6; ++halving) {
        const double middle = (low + high) / 2;
        const auto element = [&](int i, int j) { return d_lags[i - j] - (i == j ? middle : 0); };
        (d_solver.factor(d_order + 1, element) ? low : high) = middle;
    }
    return low;
}

//! Takes the floor off a smoothed spectrum, and puts the autocorrelation of what
//! remains above zero into d_signal_lags. Returns the floor.
//! The floor is the spectrum's lower quartile, and signal is what rises over `threshold` times
//! that. Elsewhere `leak` times the floor is left: the less, the closer the poles can gather.
double ar_starts::gate(double threshold, double leak)
{
    const int size = d_transform.frequencies().size;
    const double root = std::sqrt(size);
    std::fill(d_signal_lags.begin(), d_signal_lags.end(), 0.0);
    for (int lag = 0; lag < d_count; ++lag) { // Parzen's window keeps the spectrum positive
        const double x = double(lag) / d_count;
        const double taper = x < 0.5 ? 1 - 6 * x * x * (1 - x) : 2 * (1 - x) * (1 - x) * (1 - x);
        d_signal_lags[lag] = d_lags[lag] * (lag > 0 ? 2 * taper : 1);
    }
    d_transform.forward(d_signal_lags.data(), root);
    d_transform.read(d_spectrum);
    for (int quadrant = 0; quadrant < 4; ++quadrant)
        std::copy_n(d_spectrum.re(quadrant), size / 4, d_levels.begin() + quadrant * size / 4);
    std::nth_element(d_levels.begin(), d_levels.begin() + size / 4, d_levels.end());
    const double floor = std::max(d_levels[size / 4], window_binner::dither);

    for (int quadrant = 0; quadrant < 4; ++quadrant)
        for (int k = 0; k < size / 4; ++k) {
            double& level = d_spectrum.re(quadrant)[k];
            level = std::max(level - threshold * floor, leak * floor) / root;
            d_spectrum.im(quadrant)[k] = 0;
        }
    d_transform.inverse(d_spectrum, d_signal_lags.data());
    return floor;
}

//! White noise leaves all lags but 0 alone, so the later ones obey the recursion by themselves.
bool ar_starts::solve_extended_equations()
{

    const int count = std::min(2 * d_order + 56, d_count - 1) - d_order;
    if (count < d_order)
        return false;
    const auto product = [&](int i, int j) { // of the columns for a[i + 1] and a[j + 1]
        return inner_product(&d_lags[d_order - j], &d_lags[d_order - i], count);
    };
    const double ridge = 1e-10 * product(0, 0).real();
    if (!d_solver.factor(d_order,
                         [&](int i, int j) { return product(i, j) + (i == j ? ridge : 0); }))
        return false;
    for (int i = 0; i < d_order; ++i)
        d_predictor[i] = product(i, -1);
    d_solver.solve(d_predictor.data());
    return true;
}

bool ar_starts::propose(kind which, spectral_point& point)
{

    double floor = 0;
    if (which == kind::gated) {
        floor = gate(1.5, 1e-4);
    } else if (which == kind::tight) {
        floor = gate(2, 1e-7);
    } else {
        floor = which == kind::plain ? 0 : 0.9 * least_eigenvalue();
        std::copy_n(d_lags.begin(), d_order + 1, d_signal_lags.begin());
        d_signal_lags[0] -= floor;
    }
    const double innovation_var = levinson(d_signal_lags.data(), d_order, d_predictor.data());
    if (which == kind::extended && !solve_extended_equations())
        return false;

    auto& p = point.polynomial;
    p[0] = 1;
    for (int j = 0; j < d_order; ++j)
        p[j + 1] = -d_predictor[j];
    d_factor.make_minimum_phase(p.data(), int(p.size()) - 1);
    for (int j = d_order; j >= 0; --j)
        p[j] /= p[0];
    point.floor = innovation_var / (innovation_var + floor);
    point.gain = floor / (innovation_var + floor);
    point.scale = innovation_var + floor;
    return true;
}

} // namespace gr::emmp
