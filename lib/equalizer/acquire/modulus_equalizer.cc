// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/modulus_equalizer.h"

#include <gnuradio/emmp/interruption.h>

#include "equalizer/core/evidence.h"
#include "math/polynomials.h"

namespace gr::emmp::equalizer {
namespace {

constexpr int first_rounds = 16, last_rounds = 10;
// Rows over which the carrier's phase is taken as constant. OQPSK's rows are oversampled, and a
// filter could make them so narrow in band that they would seem real over few.
constexpr int local_symbols = 16, staggered_rows = 256;
constexpr int rows_per_tap = 24; // with fewer, the equalizer fits the data rather than the channel
constexpr float largest_power = 9; // over the mean; more is an impulse

// Shares of the constellation's kurtosis: a start with the first needs no rival, descent may stop
// from the second on, and an output with the third is of use however few its rows.
constexpr double good_start = 0.3, converging = 0.4, useful = 0.5;
// A constellation that is nearly Gaussian is taken to have this much.
constexpr double faintest_kurtosis = -0.1;
// Descent has ended when a round gains less kurtosis; its step is bounded as if it had the second.
constexpr double least_gain = 3e-4, least_curvature = 0.5;
// Noise gives a kurtosis of about 2 / sqrt(rows) unfitted, and of sqrt(taps / rows) when fitted. A
// signal must give these many of each.
constexpr double unfitted_chance = 5, fitted_chance = 2.5;

// Loading, over the power, against the empty band: of one branch, of several, and of a predictor.
constexpr double own_loading = 1e-4, joint_loading = 1e-3;
constexpr float predictor_loading = 1.003F;

//! The usual pulse: a root raised cosine with a roll-off of 0.35, at a time in its periods.
double usual_pulse(double time)
{
    constexpr double roll_off = 0.35;
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); };
    return (1 - roll_off) * sinc((1 - roll_off) * time) +
           roll_off * (std::cos(pi * (time + 0.25)) * sinc(roll_off * time + 0.25) +
                       std::cos(pi * (time - 0.25)) * sinc(roll_off * time - 0.25));
}

} // namespace

modulus_equalizer::modulus_equalizer(const segment& rows)
    : d_sizes(rows.sizes),
      d_longest(3 * d_sizes.num_taps + 10 + d_sizes.given.ar_order / d_sizes.phases),
      d_output(rows.capacity), d_gradient(rows.capacity),
      d_solver(std::max(rows.capacity / rows_per_tap, (d_sizes.num_taps + 2) * d_sizes.branches)),
      d_taps(size_t(d_longest) * d_sizes.branches), d_lags(d_taps.size() * d_sizes.branches),
      d_predictor(d_longest), d_step(d_taps.size())
{
    complex_d square;
    for (const complex_d point : d_sizes.symbols.points) {
        d_kurtosis += squared(std::norm(point)) / d_sizes.symbols.size();
        square += point * point / static_cast<double>(d_sizes.symbols.size());
    }
    d_kurtosis = std::min(faintest_kurtosis, d_kurtosis - 2 - std::norm(square));
}

bool modulus_equalizer::load(segment& rows)
{
    d_rows = &rows;
    d_length =
        std::clamp(rows.rows / (rows_per_tap * d_sizes.branches), d_sizes.num_taps + 2, d_longest);
    d_count = rows.rows - d_length - 2 * d_sizes.span();
    if (d_count < 4 * d_sizes.num_taps + 32)
        return false;
    for (int b = 0; b < d_sizes.branches; ++b) { // impulses would be all of the kurtosis
        const planar samples = rows.samples[b];
        const float limit =
            largest_power * energy(samples, rows.rows) / static_cast<float>(rows.rows);
        for (int k = 0; k < rows.rows; ++k)
            if (std::norm(samples[k]) > limit)
                samples.set(k, 0);
    }
    if (!factor_covariance())
        return false;
    const double by_chance = -unfitted_chance / std::sqrt(d_count);
    double least = 0;
    bool has_symbols = false;
    for (int start = 0; start < starts; ++start) {
        const bool is_good = least < good_start * d_kurtosis;
        if (is_good && has_symbols)
            break;
        for (int b = 0; b < (start == 0 ? d_sizes.antennas : d_sizes.branches); ++b) {
            set_start(start, b);
            const double kurtosis = equalize();
            has_symbols =
                has_symbols || (kurtosis < by_chance && kurtosis - tonal_kurtosis() < by_chance);
            if (kurtosis < least && !is_good) {
                least = kurtosis;
                d_branch = b;
            }
        }
    }
    return has_symbols;
}

//! What the output's kurtosis would be if its predictable part were a tone, and the rest noise.
//! Staggered symbols overlap, and so are predictable themselves.
double modulus_equalizer::tonal_kurtosis()
{
    return d_sizes.shape.is_staggered() ? 0 : -squared(1 - innovation_share(output(), d_count));
}

//! Of the equalizer's inputs, with zeros taken around the rows so that it is positive definite.
bool modulus_equalizer::factor_covariance()
{
    const int branches = d_sizes.branches, count = d_rows->rows;
    const auto lags = [&](int a, int b) { return &d_lags[size_t(a * branches + b) * d_longest]; };
    double power = 0;
    for (int b = 0; b < branches; ++b)
        (d_rows->samples[b] - d_rows->lead).clear(d_rows->lead);
    for (int a = 0; a < branches; ++a) {
        for (int b = 0; b < branches; ++b)
            correlate(d_rows->samples[a], d_rows->samples[b], count, d_length, lags(a, b));
        power += lags(a, a)->real() / static_cast<double>(branches);
    }
    const double load = (branches > 1 ? joint_loading : own_loading) * power;
    return d_solver.factor(branches * d_length, [&](int i, int j) {
        const int a = i / d_length, b = j / d_length, lag = i % d_length - j % d_length;
        const complex_d entry = lag >= 0 ? lags(b, a)[lag] : std::conj(lags(a, b)[-lag]);
        return (entry + (i == j ? load : 0)) / static_cast<double>(count);
    });
}

//! On the branch's antenna, for symbols that come `late` by some part of a row.
void modulus_equalizer::set_matched_filter(int branch, double late)
{
    const double period = d_sizes.shape.is_staggered() ? 2 : 1; // rows
    const int middle = d_length / 2;
    std::fill(d_taps.begin(), d_taps.end(), 0);
    for (int phase = 0; phase < d_sizes.phases; ++phase) {
        cfloat* taps = &d_taps[(phase * d_sizes.antennas + branch % d_sizes.antennas) * d_length];
        for (int i = 0; i < d_length; ++i) {
            const double time = middle - i + static_cast<double>(phase) / d_sizes.phases - late;
            const double size = d_sizes.has_clock ? usual_pulse(time / period) : i == middle;
            taps[i] = static_cast<float>(size) * phasor(d_sizes.shape.rotation * time);
        }
    }
}

//! The matched filter's fourth cumulant swings once a row, and is least at the right time.
double modulus_equalizer::find_timing(int branch)
{
    constexpr int tries = 4;
    complex_d line;
    for (int i = 0; d_sizes.has_clock && i < tries; ++i) {
        set_matched_filter(branch, static_cast<double>(i) / tries - 0.5);
        const double kurtosis = equalize();
        line += kurtosis * squared(d_power) * std::polar(1., 2 * pi * i / tries);
    }
    return std::arg(line) / (2 * pi);
}

//! The matched filter; a lone tap; or a filter that undoes the channel if that is of minimum or of
//! maximum phase.
void modulus_equalizer::set_start(int start, int branch)
{
    if (start == 0) {
        set_matched_filter(branch, find_timing(branch));
        return;
    }
    constexpr std::array<float, starts> causal{0, 0, 1, 0, 0.5F}, anticausal{0, 0, 0, 1, 0.5F};
    const int order = d_length / 2 - 1;
    std::copy_n(&d_lags[size_t(branch) * (d_sizes.branches + 1) * d_longest], order + 1,
                d_taps.begin());
    d_taps[0] *= predictor_loading;
    levinson(d_taps.data(), order, d_predictor.data());
    std::fill(d_taps.begin(), d_taps.end(), 0);
    cfloat* middle = &d_taps[branch * d_length + d_length / 2];
    *middle = 1;
    for (int t = 1; t <= order; ++t) {
        middle[t] = -causal[start] * d_predictor[t - 1];
        middle[-t] = -anticausal[start] * std::conj(d_predictor[t - 1]);
    }
}

//! Scales the taps for an output of unit power, leaves the gradient's terms in d_gradient, and
//! returns the output's kurtosis less a Gaussian's.
double modulus_equalizer::equalize()
{
    const planar z = d_output.data(), gradient = d_gradient.data();
    constexpr double effort_a_tap = 0.2, spare_taps = 10; // for each output, and its gradient
    constexpr double effort_a_poll = 2e5;
    const double polls = std::floor(d_effort / effort_a_poll);
    d_effort += effort_a_tap * d_count * (d_length * d_sizes.branches + spare_taps);
    if (d_effort >= (polls + 1) * effort_a_poll)
        interruptible::poll();
    z.clear(d_count);
    for (int b = 0; b < d_sizes.branches; ++b)
        if (squared_norm(&d_taps[size_t(b) * d_length], d_length) > 0)
            subtract_convolved(z, input(b), &d_taps[size_t(b) * d_length], d_length, d_count, z);
    d_power = 1e-20F + energy(z, d_count) / static_cast<float>(d_count);
    const auto scale = static_cast<float>(1 / std::sqrt(d_power));
    for (cfloat& tap : d_taps)
        tap *= scale;
    for (int n = 0; n < d_count; ++n) {
        const float re = z.re[n] *= -scale, im = z.im[n] *= -scale;
        const float power = std::min(re * re + im * im, largest_power);
        gradient.set(n, {re * power, im * power});
    }
    // Two real symbols in quadrature have a constant modulus too; their square tells them apart.
    const int local = d_sizes.shape.rows_per_symbol == 1 ? local_symbols : staggered_rows;
    for (int first = 0; d_sizes.symbols.is_real && first < d_count; first += local) {
        const int end = std::min(d_count, first + local);
        cfloat square;
        for (int k = first; k < end; ++k)
            square += z[k] * z[k];
        for (int k = first; k < end; ++k)
            gradient.set(k, gradient[k] - (square - z[k] * z[k]) * std::conj(z[k]) /
                                              static_cast<float>(local - 1));
    }
    cfloat fourth;
    correlate(gradient, z, d_count, 1, &fourth);
    return fourth.real() / static_cast<float>(d_count) - 2;
}

//! Newton's method, as in Shalvi and Weinstein's super-exponential algorithm, with a bounded step.
double modulus_equalizer::descend(int rounds)
{
    double kurtosis = equalize();
    const int size = d_sizes.branches * d_length;
    for (int round = 0; round < rounds; ++round) {
        const planar gradient = d_gradient.data();
        const cfloat along(static_cast<float>(kurtosis + 2)); // what only changes the scale
        subtract_convolved(gradient, d_output.data(), &along, 1, d_count, gradient);
        for (int b = 0; b < d_sizes.branches; ++b) {
            correlate(gradient, input(b), d_count, d_length, d_predictor.data());
            std::copy_n(d_predictor.begin(), d_length, &d_step[size_t(b) * d_length]);
        }
        d_solver.solve(d_step.data());
        const double step = 1 / std::max(least_curvature, -kurtosis);
        for (int i = 0; i < size; ++i)
            d_taps[i] -= cfloat(step / d_count * d_step[i]);
        const double before = std::exchange(kurtosis, equalize());
        if (kurtosis < converging * d_kurtosis && std::abs(kurtosis - before) < least_gain)
            break;
    }
    return kurtosis;
}

void modulus_equalizer::centre()
{
    double total = 1e-30, moment = 0;
    for (int i = 0; i < d_sizes.branches * d_length; ++i) {
        total += std::norm(d_taps[i]);
        moment += std::norm(d_taps[i]) * (i % d_length - (d_length - 1) / 2.);
    }
    const int by = static_cast<int>(std::lround(moment / total));
    for (int b = 0; b < d_sizes.branches; ++b) {
        cfloat* taps = &d_taps[size_t(b) * d_length];
        std::copy_n(taps, d_length, d_predictor.begin());
        for (int i = 0; i < d_length; ++i)
            taps[i] = i + by >= 0 && i + by < d_length ? d_predictor[i + by] : 0;
    }
}

//! Real symbols leave the other axis to echoes, as OQPSK's pulses always do.
void modulus_equalizer::keep_real_axis()
{
    const planar z = d_output.data();
    for (int first = 0; first < d_count; first += staggered_rows) {
        const int end = std::min(d_count, first + staggered_rows);
        cfloat square;
        for (int k = std::max(0, end - staggered_rows); k < end; ++k)
            square += z[k] * z[k];
        square /= std::abs(square) + 1e-20F;
        for (int k = first; k < end; ++k)
            z.set(k, z[k] + square * std::conj(z[k]));
    }
    const float scale = 1 / std::sqrt(1e-20F + energy(z, d_count) / static_cast<float>(d_count));
    for (int k = 0; k < d_count; ++k)
        z.set(k, z[k] * scale);
}

double modulus_equalizer::converge(int start)
{
    set_start(start, d_branch);
    double kurtosis = equalize();
    if (start > 0) {
        descend(first_rounds);
        centre();
        kurtosis = descend(last_rounds);
    }
    if (d_sizes.shape.rows_per_symbol == 2 || (start == 0 && d_sizes.shape.is_staggered()))
        keep_real_axis();
    const double by_chance =
        (start == 0 ? unfitted_chance : fitted_chance * std::sqrt(d_length * d_sizes.branches)) /
        std::sqrt(d_count);
    return kurtosis < std::max(-by_chance, useful * d_kurtosis)
               ? std::min(1., std::sqrt(kurtosis / d_kurtosis))
               : 0;
}

} // namespace gr::emmp::equalizer
