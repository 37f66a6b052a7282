// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/noise.h"

namespace gr::emmp::equalizer {
namespace {

// Rounding, the resampler and the symbols' packing leave about this much of the signal.
constexpr double noise_floor = 1e-5;

// White noise of this share of the noise's power is taken to be there too. With no jammer to
// notch, it keeps the whitener from raising an empty band by more than 20 dB.
constexpr double plain_loading = 1e-2, jammer_loading = 1e-5;

// Nats that each complex parameter of a new whitener must gain.
constexpr double parameter_price = 3;
// Samples that each of its coefficients needs.
constexpr int samples_per_tap = 4;

// Doubt about the symbols that adds less than this share to the noise is left out.
constexpr double negligible_doubt = 0.01;
// The noise is taken to fill at least this share of a branch; less would make any misfit an alarm.
constexpr double least_share = 0.1;

} // namespace

void learn_noise_var(segment& rows, const link_model& prior, link_model& model)
{
    const layout& sizes = rows.sizes;
    double energy = 0, count = 0;
    for (int j = 0; j < rows.num_knots; ++j) {
        energy += rows.knots[j].noise_energy;
        count += rows.knots[j].weight;
    }
    const double history = prior.history + 1;
    const double found = energy / (sizes.branches * model.noise_share);
    model.noise_var = std::max((prior.noise_var * history + found) / (history + count),
                               noise_floor * model.energy() / sizes.branches + 1e-20);
}

noise_learner::noise_learner(const segment& rows)
    : d_sizes(rows.sizes), d_size((d_sizes.order + 1) * d_sizes.antennas),
      d_signal(rows.capacity * d_sizes.phases, d_sizes.antennas, 32), d_noise(d_signal),
      d_branch(rows.capacity), d_old(d_sizes), d_new(d_sizes), d_solver(d_size),
      d_whitener(size_t(d_size) * d_sizes.antennas), d_response(d_sizes.response_size()),
      d_channel(d_response), d_sums(size_t(d_size) * d_size), d_column(d_size),
      d_taps(2 * d_response.size()), d_lags(d_sizes.order + 1)
{
}

const std::vector<complex_d>& noise_learner::channel(const link_model& model,
                                                     const cfloat* response)
{
    d_old.set(model.whitener, model.carrier.slope[0]);
    std::copy_n(response, d_response.size(), d_response.begin());
    d_old.find_channel(d_response.data(), d_channel.data());
    return d_channel;
}

const std::vector<complex_d>& noise_learner::channel(const link_model& model)
{
    d_old.set(model.whitener, model.carrier.slope[0]);
    d_old.find_channel(model.taps(), d_channel.data());
    return d_channel;
}

void noise_learner::carry_over(const link_model& old, link_model& model)
{
    d_old.set(old.whitener, old.carrier.slope[0]);
    d_new.set(model.whitener, model.carrier.slope[0]);
    d_old.find_channel(old.taps(), d_channel.data());
    for (int i = 0; i < d_sizes.response_size(); ++i) {
        const int antenna = i / d_sizes.span() % d_sizes.antennas;
        d_channel[i] *= model.gain[antenna] / old.gain[antenna];
    }
    model.response = trend(model.response.size());
    d_new.add_response(d_channel.data(), 1, model.taps());
}

void noise_learner::separate(segment& rows, const link_model& model, int count)
{
    const int span = d_sizes.span(), size = d_sizes.response_size(), phases = d_sizes.phases;
    d_count = count * phases;
    d_old.set(model.whitener, model.carrier.slope[0]);
    for (int j = 0; j < rows.num_knots && rows.knots[j].begin < count; ++j) {
        const knot& at = rows.knots[j];
        for (int part = rows.moving ? 1 : j == 0 ? 0 : -1; part >= 0; --part) {
            std::copy_n(part == 0 ? at.taps : at.slopes, size, d_response.begin());
            d_old.find_channel(d_response.data(), d_channel.data());
            for (int i = 0; i < size; ++i)
                d_taps[part * size + i] = -cfloat(d_channel[i]);
        }
        for (int b = 0; b < d_sizes.branches; ++b) {
            const planar zeros = d_branch.data();
            zeros.clear(at.size());
            subtract_convolved(zeros, rows.filter_input(at.begin), &d_taps[b * span],
                               d_sizes.num_taps, at.size(), zeros,
                               rows.moving ? &d_taps[size + b * span] : nullptr,
                               static_cast<float>(at.size() - 1) / 2);
            const int phase = b / d_sizes.antennas, antenna = b % d_sizes.antennas;
            const planar carrier = rows.carrier[phase], raw = (*rows.raw)[b];
            const planar signal = d_signal[antenna] + phase, noise = d_noise[antenna] + phase;
            for (int k = at.begin; k < std::min(count, at.end); ++k) {
                const cfloat value = zeros[k - at.begin] * carrier[k];
                signal.set(int64_t{k} * phases, value);
                noise.set(int64_t{k} * phases, raw[k] - value);
            }
            // Under a jammer, a hole would look like an impulse; those rows are dealt with whole.
            // So would a hole in one antenna alone.
            const bool holes = rows.has_weights(at.begin, at.size());
            for (int k = at.begin; holes && k < std::min(count, at.end); ++k) {
                float weight = 1;
                for (int other = b - antenna; other < b - antenna + d_sizes.antennas; ++other)
                    if (d_sizes.given.ar_order == 0 || rows.usable.data(other)[k] < 1)
                        weight = std::min(weight, rows.weights.data(other)[k]);
                noise.set(int64_t{k} * phases, noise[int64_t{k} * phases] * weight);
            }
        }
    }
    for (int antenna = 0; antenna < d_sizes.antennas; ++antenna) {
        const planar noise = d_noise[antenna];
        const cfloat mean = d_means[antenna] =
            cfloat(sum(noise.re, d_count), sum(noise.im, d_count)) / static_cast<float>(d_count);
        for (int k = 0; k < d_count; ++k)
            noise.set(k, noise[k] - mean);
    }
}

//! The covariance method: each sum has the same number of terms, which a pure tone needs.
void noise_learner::add_covariance(std::vector<complex_d>& to, double scale)
{
    const int order = d_sizes.order, antennas = d_sizes.antennas, count = d_count - order;
    for (int a = 0; a < antennas; ++a) {
        for (int b = 0; b < antennas; ++b) {
            const planar x = d_noise[a] + order, y = d_noise[b] + order;
            correlate(x, y, count, order + 1, d_lags.data());
            for (int lag = 0; lag <= order; ++lag) {
                complex_d total = d_lags[lag];
                for (int i = 0; i + lag <= order; ++i) {
                    if (i > 0)
                        total += x[-i] * std::conj(y[-i - lag]) -
                                 x[count - i] * std::conj(y[count - i - lag]);
                    const int row = (order - i) * antennas + a;
                    const int column = (order - i - lag) * antennas + b;
                    if (column <= row)
                        to[row * d_size + column] += total * (scale / count);
                }
            }
        }
    }
}

//! What the symbols' uncertainty adds to the noise's expected covariance.
void noise_learner::add_symbol_variance(segment& rows, const link_model& model, double scale)
{
    const int phases = d_sizes.phases, antennas = d_sizes.antennas, count = d_count / phases;
    const double variance =
        sum(rows.variance.data(), std::max(0, std::min(count, rows.rows - d_sizes.memory))) /
        static_cast<double>(d_count);
    if (variance * model.energy() < negligible_doubt * model.noise_var)
        return;
    const int length = d_sizes.num_taps * phases;
    for (int pair = 0; pair < antennas * antennas; ++pair) {
        const int a = pair / antennas, b = pair % antennas;
        for (int lag = 0; lag <= d_sizes.order; ++lag) {
            complex_d total;
            for (int x = 0; x < length; ++x) {
                for (int l = -d_sizes.memory; l <= d_sizes.memory; ++l) {
                    const int y = x - lag + l * phases;
                    if (y >= 0 && y < length)
                        total += d_channel[whitening_map::index(d_sizes, a, x)] *
                                 std::conj(d_channel[whitening_map::index(d_sizes, b, y)]) *
                                 complex_d(hermitian_at(rows.covariance, l));
                }
            }
            total *= std::polar(scale * variance, model.carrier.slope[0] * lag / phases);
            for (int i = 0; i + lag <= d_sizes.order && (lag > 0 || b <= a); ++i)
                d_sums[((i + lag) * antennas + a) * d_size + i * antennas + b] += total;
        }
    }
}

double noise_learner::loading(const std::vector<complex_d>& covariance) const
{
    double power = 0;
    for (int i = 0; i < d_size; ++i)
        power += covariance[i * d_size + i].real() / d_size;
    const bool plain = d_sizes.given.ar_order == 0 && d_sizes.antennas == 1;
    // Under two samples a symbol, the band that resampling adds holds nothing to be gained.
    const double added = d_sizes.has_clock ? std::max(0., 1 - d_sizes.sps / d_sizes.phases) : 0;
    return (plain ? plain_loading + added : jammer_loading) * power + noise_floor / 10;
}

//! The last rows of the inverse of the covariance's Cholesky factor whiten the newest samples.
bool noise_learner::solve(const std::vector<complex_d>& covariance, double variance)
{
    const double load = loading(covariance);
    const int order = d_sizes.order, antennas = d_sizes.antennas;
    if (!d_solver.factor(
            d_size, [&](int i, int j) { return covariance[i * d_size + j] + (i == j ? load : 0); }))
        return false;
    for (int column = 0; column < d_size; ++column) {
        std::fill(d_column.begin(), d_column.end(), 0);
        d_column[column] = std::sqrt(variance);
        d_solver.forward(d_column.data());
        for (int a = 0; a < antennas; ++a)
            d_whitener[(a * antennas + column % antennas) * (order + 1) + order -
                       column / antennas] = d_column[order * antennas + a];
    }
    return true;
}

double noise_learner::mean_power(const std::vector<complex_d>& whitener,
                                 const std::vector<complex_d>& covariance,
                                 double load) const
{
    const int order = d_sizes.order, antennas = d_sizes.antennas;
    double total = 0;
    for (int a = 0; a < antennas; ++a) {
        const auto tap = [&](int i) -> complex_d {
            if (whitener.empty())
                return i == order * antennas + a ? 1 : 0;
            return whitener[(a * antennas + i % antennas) * (order + 1) + order - i / antennas];
        };
        for (int i = 0; i < d_size; ++i) {
            complex_d row = std::conj(tap(i)) * (covariance[i * d_size + i].real() + load) / 2.;
            for (int j = 0; j < i; ++j)
                row += covariance[i * d_size + j] * std::conj(tap(j));
            total += 2 * (tap(i) * row).real();
        }
    }
    return total / antennas;
}

void noise_learner::convert(cfloat* response)
{
    std::copy_n(response, d_response.size(), d_response.begin());
    d_new.convert(d_old, d_response.data());
    std::copy(d_response.begin(), d_response.end(), response);
}

//! The offset lies behind the whitener, and so moves with that filter's gain at DC.
void noise_learner::move_offsets(segment& rows, link_model& model) const
{
    const int antennas = d_sizes.antennas, length = d_sizes.order + 1;
    const auto mean_behind = [&](const std::vector<complex_d>& whitener, int antenna) {
        complex_d total = whitener.empty() ? complex_d(d_means[antenna]) : 0;
        for (int i = 0; !whitener.empty() && i < antennas * length; ++i)
            total += whitener[antenna * antennas * length + i] * complex_d(d_means[i / length]);
        return total;
    };
    // The share of the noise's mean that the offset stands for.
    auto* offsets = reinterpret_cast<complex_d*>(model.offset.level.data());
    complex_d share;
    double power = 1e-30;
    for (int a = 0; a < antennas; ++a) {
        share += offsets[a] * std::conj(mean_behind(model.whitener, a));
        power += std::norm(mean_behind(model.whitener, a));
    }
    share /= std::max(power, std::abs(share));
    for (int a = 0; a < antennas; ++a) {
        const complex_d step =
            share * (mean_behind(d_whitener, a) - mean_behind(model.whitener, a));
        offsets[a] += step;
        for (int j = 0; j < rows.num_knots; ++j)
            rows.knots[j].offsets[a] += cfloat(step);
    }
}

double noise_learner::learn(segment& rows, const link_model& prior, link_model& model)
{
    const int antennas = d_sizes.antennas, order = d_sizes.order;
    if (d_count < samples_per_tap * d_size)
        return 0;
    const double history = prior.noise_covariance.empty() ? 0 : prior.history;
    const double share = rows.rows / (rows.rows + history);
    for (size_t i = 0; i < d_sums.size(); ++i)
        d_sums[i] = history > 0 ? (1 - share) * prior.noise_covariance[i] : 0;
    add_covariance(d_sums, share);
    add_symbol_variance(rows, model, share);
    model.noise_covariance = d_sums;
    const double real = d_sizes.given.real ? 0.5 : 1, variance = model.noise_var * real;
    if (!solve(d_sums, variance))
        return 0;

    // The likelihood of either whitener at its best scale.
    double gain = std::log(mean_power(model.whitener, d_sums, loading(d_sums)) / variance);
    for (int a = 0; a < antennas; ++a) {
        const size_t own = size_t(a * antennas + a) * (order + 1);
        gain += std::log(std::norm(d_whitener[own]) /
                         (model.whitener.empty() ? 1 : std::norm(model.whitener[own]))) /
                antennas;
    }
    constexpr double worthwhile = 0.004; // nats a sample, or 0.02 dB
    const double parameters = antennas * (d_size - (antennas + 1) / 2.);
    if (!(gain > worthwhile) ||
        gain * real * antennas * d_count / share < parameter_price * parameters + 2)
        return 0;

    d_new.set(d_whitener, model.carrier.slope[0]);
    d_new.convert(d_old, model.taps());
    d_new.convert(d_old, reinterpret_cast<complex_d*>(model.response.slope.data()));
    for (int j = 0; j < rows.num_knots; ++j) {
        const knot& at = rows.knots[j];
        if (rows.moving)
            convert(at.slopes);
        if (rows.moving || j == 0)
            convert(at.taps);
        else
            std::copy_n(rows.knots[0].taps, d_response.size(), at.taps);
    }
    move_offsets(rows, model);
    model.whitener = d_whitener;
    model.noise_share =
        std::clamp(mean_power(d_whitener, d_sums, 0) / model.noise_var, least_share, real);
    return gain * d_sizes.branches;
}

void noise_learner::whiten_all(segment& rows, int first, int end, link_model& model)
{
    // Rows that lack a sample would show a jammer as an impulse.
    for (int k = first; rows.weighted && k < (first + end) / 2; ++k)
        first = rows.usable[k] == 0 && k == first ? k + 1 : first;
    d_count = (end - first) * d_sizes.phases;
    for (int b = 0; b < d_sizes.branches; ++b)
        for (int k = first; k < end; ++k)
            d_noise[b % d_sizes.antennas].set((k - first) * d_sizes.phases + b / d_sizes.antennas,
                                              (*rows.raw)[b][k]);
    std::fill(d_sums.begin(), d_sums.end(), 0);
    if (d_count < 2 * d_size)
        return;
    add_covariance(d_sums, 1);
    if (solve(d_sums, 1))
        model.whitener = d_whitener;
}

} // namespace gr::emmp::equalizer
