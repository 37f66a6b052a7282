// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/offset_fitter.h"

#include "math/polynomials.h"

#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp {
namespace {

constexpr double rounding = 1e-16;            // of the power of samples in single precision
constexpr double trustworthy = 1e-12;         // no term is added to explain a smaller share of it
constexpr double worth_dc = worth_a_term + 2; // it is two real parameters
//! A regressor with less than this share of its energy outside the others' span cannot be told.
constexpr double distinct = 1e-3;
//! A long channel's taps may be off by this share of the error that the noise gives them. What only
//! enters a message or a test may be off by more, as a share of the energy that is left.
constexpr double precise = 4e-3, rough = 1e-2, very_rough = 0.1;
constexpr int most_lags = 32; // of the residual's autocorrelation

} // namespace

offset_fitter::offset_fitter(
    int num_taps, int window, int least_samples, double ridge, bool real, int max_short_taps)
    : d_size(num_taps), d_window(window), d_least_samples(least_samples), d_ridge(ridge),
      d_real(real), d_resampler(window, real), d_samples(window), d_moved(window + num_taps),
      d_white_samples(window), d_white_moved(d_moved),
      d_equations(num_taps > max_short_taps ? any_equations(long_equations(num_taps, window))
                                            : short_equations(num_taps)),
      d_taps(num_taps), d_means(num_taps), d_work(num_taps), d_residual(window), d_slope(d_moved),
      d_scratch(d_moved), d_signal(window + 2)
{
}

tap_equations& offset_fitter::equations()
{
    return std::visit([](auto& own) -> tap_equations& { return own; }, d_equations);
}

void offset_fitter::load(const stream_view& y, const stream_view& u, int recent)
{
    d_y = y;
    d_u = u;
    d_recent = recent;
    d_count = d_order = 0;
}

em_status offset_fitter::read(const link_offsets& offsets)
{
    const int before = d_size - 1;
    const int delay = static_cast<int>(std::lround(offsets.delay_at(-d_window / 2.0)));
    const int end = std::min(0, d_u.end() + delay);
    const int first = std::max({end - d_window, d_y.begin(), d_u.begin() + delay + before});
    if (end <= -d_recent || end - first + before < d_least_samples)
        return em_status::no_signal;
    if (first != d_first || end - first != d_count) {
        d_first = first;
        d_count = end - first;
        d_energy = d_y.read(first, d_count, d_samples.data());
    }
    const int count = d_count + before;
    const double energy = d_u.read(first - before - delay, count, d_moved.data());
    if (!(d_energy < stream_view::max_energy && energy < stream_view::max_energy))
        return em_status::bad_samples;
    if (d_energy == 0 || energy == 0)
        return em_status::no_signal;
    d_reference_power = energy / count;
    if (offsets.between_samples())
        d_resampler.run(d_u, offsets, first - before, count, d_moved.data());
    if (offsets.frequency != 0)
        kernels::rotate(d_moved.data(), count, offsets.frequency * (first - before),
                        offsets.frequency);
    return em_status::converged;
}

//! The prediction errors of `count` values, which are d_order fewer.
void offset_fitter::filter(const complex_d* from, int count, complex_d* to) const
{
    kernels::subtract_filtered(from + d_order, from + d_order - 1, count - d_order,
                               d_predictor.data(), d_order, to);
}

void offset_fitter::whiten(int order, double floor)
{
    order = std::min({order, most_lags, d_count / 16});
    std::array<complex_d, most_lags + 1> lags{};
    // A taper keeps a strong line's leakage from filling the spectrum.
    const int edge = d_used / 8;
    std::fill_n(d_scratch.begin(), d_used, 0.0);
    for (int k = 0; k + order < d_used; ++k) {
        const double place = std::min(k + 0.5, d_used - order - k - 0.5) / edge;
        d_scratch[order + k] = d_residual[k] * (place < 1 ? place * place * (3 - 2 * place) : 1);
    }
    kernels::lag_sums(&d_scratch[order], &d_scratch[order], d_used - order, order + 1, lags.data());
    lags[0] *= 1 + floor;
    levinson(lags.data(), order, d_predictor.data());
    d_order = order;
}

void offset_fitter::whiten(const std::vector<complex_d>& predictor)
{
    std::copy(predictor.begin(), predictor.end(), d_predictor.begin());
    d_order = static_cast<int>(predictor.size());
}

double offset_fitter::residual_colour() const
{
    std::array<complex_d, most_lags + 1> lags{};
    const int most = std::min(most_lags, d_used / 16), count = d_used - most;
    kernels::lag_sums(&d_residual[most], &d_residual[most], count, most + 1, lags.data());
    return lags[0] == 0.0 ? 1 : 1 + 2 * squared_norm(&lags[1], most) / std::norm(lags[0]);
}

//! Refines d_input_dc and d_taps together. The samples have `energy` without their DC.
void offset_fitter::solve_beside_dc(double energy, double tolerance)
{
    tap_equations& sums = equations();
    const complex_d mean = kernels::sum_of(d_input, d_used) / double(d_used);
    for (int i = 0; i < d_size; ++i)
        d_taps[i] = sums.weighted_mean()[i] - d_means[i] * mean;
    const double unexplained = energy - sums.explained(d_taps, energy, tolerance);
    const complex_d left = -inner_product(d_taps.data(), d_means.data(), d_size);
    const double room = d_used - inner_product(d_work.data(), d_means.data(), d_size).real();
    const double fall = std::max(std::norm(left) / room, trustworthy * energy);
    const double rest = std::max(unexplained - fall, trustworthy * energy);
    d_work = d_means;
    const complex_d step =
        left / (d_used - sums.explained(d_work, d_used, std::min(tolerance * rest / fall, rough)));
    for (int i = 0; i < d_size; ++i)
        d_taps[i] -= d_work[i] * step;
    d_input_dc = mean + step;
}

// DC is one more regressor. Its row of the normal equations is eliminated last, so that one
// factorisation gives the fit both with it and without.
bool offset_fitter::solve()
{
    tap_equations& sums = equations();
    if (!sums.load(d_input, d_reference, d_used, d_ridge, rounding * d_reference_power * d_used))
        return false;
    d_reference_energy = sums.reference_energy();
    const double energy = whitened() ? squared_norm(d_input, d_used) : d_energy;
    const double tolerance = precise * d_size / d_used;
    d_taps = sums.weighted_mean();
    const complex_d sum = kernels::sum_of(d_input, d_used);
    const double of_mean = std::norm(sum) / d_used;
    sums.solve(d_taps, energy, tolerance);

    d_means[0] = std::conj(kernels::sum_of(d_reference, d_used));
    for (int i = 1; i < d_size; ++i)
        d_means[i] = d_means[i - 1] + std::conj(d_reference[-i] - d_reference[d_used - i]);
    d_work = d_means;
    sums.solve(d_work, d_used, very_rough);
    const complex_d left = sum - inner_product(d_taps.data(), d_means.data(), d_size);
    const double room = d_used - inner_product(d_work.data(), d_means.data(), d_size).real();
    const double unexplained =
        energy - inner_product(d_taps.data(), sums.weighted_mean().data(), d_size).real();
    const double fall = room > distinct * d_used ? std::norm(left) / room : 0;
    const bool has_dc =
        nats() * d_used * fall > worth_dc * std::max(unexplained - fall, trustworthy * energy);

    d_input_dc = has_dc ? left / room : 0;
    const complex_d* centred = d_input;
    if (has_dc) {
        if (long_sums()) // both solutions were only good enough beside the DC
            solve_beside_dc(std::max(energy - of_mean, trustworthy * energy), tolerance);
        else
            for (int i = 0; i < d_size; ++i)
                d_taps[i] -= d_work[i] * d_input_dc;
        for (int k = 0; k < d_used; ++k)
            d_residual[k] = d_input[k] - d_input_dc;
        centred = d_residual.data();
    }
    const double least = rounding * energy;
    const double residual = sums.subtract(centred, d_reference, d_used, d_taps, d_residual.data());
    d_noise_var = std::max(residual, least) / d_used;
    // Without taps there may be DC too, even if with them the reference's own DC stands in for it.
    const bool has_mean = has_dc || nats() * d_used * of_mean > worth_dc * (energy - of_mean);
    d_null_power = std::max(energy - (has_mean ? of_mean : 0), least) / d_used;
    return d_noise_var > 0;
}

em_status offset_fitter::fit(const link_offsets& offsets)
{
    interruptible::poll();
    d_offsets = offsets;
    if (const em_status status = read(offsets); status != em_status::converged)
        return status;
    d_order = d_order <= d_count / 8 ? d_order : 0;
    d_used = d_count - d_order;
    d_input = d_samples.data();
    d_reference = &d_moved[d_size - 1];
    complex_d dc_gain = 1;
    if (whitened()) {
        filter(d_samples.data(), d_count, d_white_samples.data());
        filter(d_moved.data(), d_count + d_size - 1, d_white_moved.data());
        d_input = d_white_samples.data();
        d_reference = &d_white_moved[d_size - 1];
        dc_gain -= kernels::sum_of(d_predictor.data(), d_order);
    }
    if (!solve())
        return em_status::bad_samples;
    d_dc = d_input_dc == 0.0 ? 0 : d_input_dc / dc_gain;
    return em_status::converged;
}

kernels::offset_sums offset_fitter::sums_with_true_slope()
{
    const int before = d_size - 1, count = d_count + before, first = d_first - before;
    d_resampler.run(d_u, d_offsets, first, count, d_slope.data(), d_scratch.data());
    kernels::rotate(d_scratch.data(), count, d_offsets.frequency * first, d_offsets.frequency);
    if (whitened()) {
        filter(d_scratch.data(), count, d_slope.data());
        std::swap(d_scratch, d_slope);
    }
    std::transform(d_taps.begin(), d_taps.end(), d_work.begin(), std::negate());
    std::fill_n(d_slope.begin(), d_used, 0.0);
    equations().subtract(d_slope.data(), &d_scratch[before], d_used, d_work, d_slope.data());
    return kernels::sum_offsets(d_residual.data(), &d_signal[1], d_slope.data(), 1, d_used);
}

//! Nats that taps would gain by each changing at its own steady rate.
double offset_fitter::trend_evidence(const kernels::offset_sums& sums)
{
    const double centre = sums.first_moment / sums.energy;
    const double variance = sums.second_moment / sums.energy - centre * centre;
    for (int k = 0; k < d_used; ++k)
        d_scratch[k] = d_residual[k] * (k - centre);
    equations().correlate(d_scratch.data(), d_reference, d_used, d_work);
    return nats() * equations().explained(d_work, 0, rough) / (variance * d_noise_var);
}

// With t counted from the centre of energy, the signal s changes by j t s for each unit of
// frequency, by -t s' for one of delay rate, and by -s' for one of delay. Each message is the
// regression of the residual on one of these, once the taps have taken what they can of it.
offset_fitter::offset_messages offset_fitter::messages(bool free_clock, bool free_delay)
{
    const complex_d one = 1;
    kernels::subtract_filtered(d_input, d_residual.data(), d_used, &one, 1, &d_signal[1]);
    for (int k = 1; k <= d_used && d_input_dc != 0.0; ++k)
        d_signal[k] -= d_input_dc;
    d_signal[d_used + 1] = 0;
    const double precision = nats() / std::max(d_noise_var, trustworthy * d_null_power);
    offset_messages found{{d_offsets.frequency}, {d_offsets.delay_rate}, {}, middle()};
    const auto take = [&](const kernels::offset_sums& sums) {
        const double centre = sums.first_moment / sums.energy;
        const double spread = sums.second_moment - centre * sums.first_moment;
        if (!(spread > sums.energy))
            return;
        found.centre = d_first + d_order + centre;
        if (!d_real)
            found.frequency = {d_offsets.frequency + sums.timed_quadrature / spread,
                               precision * spread};
        found.coupling = -sums.slope_quadrature / sums.energy;
        const double all = sums.slope_energy / sums.energy;
        const double own = all - found.coupling * found.coupling;
        const double score = centre * sums.along_slope - sums.timed_along_slope -
                             found.coupling * sums.timed_quadrature;
        if (own > distinct * all)
            found.delay_rate = {d_offsets.delay_rate + score / (own * spread),
                                precision * own * spread};
    };

    // The difference of neighbouring samples stands in for the slope until it hints at a drift.
    if (!free_delay && !d_offsets.between_samples()) {
        take(kernels::sum_offsets(d_residual.data(), &d_signal[1], nullptr,
                                  std::polar(1.0, d_offsets.frequency), d_used));
        if (!free_clock)
            found.delay_rate = {};
        if (found.delay_rate.loss(0) < worth_keeping)
            return found;
    }
    const kernels::offset_sums sums = sums_with_true_slope();
    take(sums);
    if (found.delay_rate.weight > 0) {
        // Fading gives the taps trends in all directions, that of a clock error among them. What
        // the others show is then the noise of this message.
        const double others = trend_evidence(sums) - found.frequency.loss(d_offsets.frequency) -
                              found.delay_rate.loss(d_offsets.delay_rate);
        found.delay_rate.weight /= std::max(1.0, (others - worth_keeping) / (nats() * d_size));
    }
    found.delay.mean = d_offsets.delay_at(found.centre);
    if (free_delay) {
        equations().correlate(d_slope.data(), d_reference, d_used, d_work);
        const double own =
            sums.slope_energy - equations().explained(d_work, sums.slope_energy, rough);
        if (own > distinct * distinct * sums.slope_energy)
            found.delay = {found.delay.mean - sums.along_slope / own, precision * own};
    }
    return found;
}

sample_window offset_fitter::corrected_window()
{
    if (d_dc != 0.0) {
        for (int k = 0; k < d_count; ++k)
            d_samples[k] -= d_dc;
        d_energy = std::max(squared_norm(d_samples.data(), d_count), rounding * d_energy);
    }
    const int count = std::exchange(d_count, 0);
    return {d_samples.data(),     count,
            d_energy / count,     std::min(d_recent + d_first + count, count),
            &d_moved[d_size - 1], d_reference_power};
}

} // namespace gr::emmp
