// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/blind_start.h"

#include "engine/polynomials.h"

#include <cmath>
#include <utility>

namespace gr::emmp::equalizer {
namespace {

constexpr int block_symbols = 64;
constexpr int first_rounds = 16, last_rounds = 10;
constexpr int local_symbols = 16; // over which the carrier's phase is taken as constant

int capacity(const layout& sizes, int length) { return sizes.blind_span * sizes.sps + 2 * length; }

} // namespace

blind_start::blind_start(const layout& sizes)
    : d_sizes(sizes), d_max_length(sizes.sps * (3 * sizes.num_taps + 10) + sizes.ar_order),
      d_raw(sizes, capacity(sizes, 0), 2 * d_max_length + sizes.taps), d_carrier(sizes.symbols),
      d_solver(d_max_length), d_output(capacity(sizes, d_max_length)),
      d_pushed(capacity(sizes, d_max_length)), d_equalizer(d_max_length),
      d_lags(d_max_length + 2 * sizes.taps), d_predictor(d_max_length),
      d_start_filter(sizes.order + 1), d_work(d_max_length)
{
    cdouble square;
    for (const cfloat point : sizes.symbols.points) {
        d_kurtosis +=
            std::norm(point) * std::norm(point) / static_cast<float>(sizes.symbols.size());
        square += cdouble(point * point) / static_cast<double>(sizes.symbols.size());
    }
    d_kurtosis = std::min(-0.1, d_kurtosis - 2 - std::norm(square));
}

stretch blind_start::steady_run(const sample_view& view, int64_t from) const
{
    const int block = block_symbols * d_sizes.sps;
    stretch run{from, from};
    double sum = 0;
    for (; run.end + block <= view.end && run.size() < d_sizes.blind_span * d_sizes.sps;
         run.end += block) {
        const sample_survey sums = survey(view.at(run.end), block);
        const double power = sums.unusable > 2 ? 0 : sums.energy - std::norm(sums.sum) / block;
        const double usual = run.size() > 0 ? sum * block / run.size() : power;
        if (power > 0 && power < 2.5 * usual && usual < 3.5 * power) {
            sum += power;
        } else if (run.size() >= least_symbols * d_sizes.sps + block) {
            return {run.begin, run.end - block}; // the last block may hold part of the change
        } else {                                 // and so may this one
            run.begin = run.end + block;
            sum = 0;
        }
    }
    return run.size() >= least_symbols * d_sizes.sps ? run : stretch{view.end, view.end};
}

bool blind_start::load(const sample_view& view, stretch samples, bool anyway, link_guess& guess)
{
    const int sps = d_sizes.sps;
    d_run = samples;
    d_length = std::min(d_max_length, std::max(d_sizes.taps + 2 * sps, samples.size() / 24));
    d_count = (samples.size() - d_length) / sps;
    guess.rate = 0;
    if (d_count < 4 * d_sizes.num_taps + 32 || !raw_stretch::level(view, samples, guess))
        return false;
    d_raw.guess_filter(view, samples, guess);
    d_start_filter = guess.filter;
    d_samples = d_raw.load(view, samples, guess, 0);
    if (!factor_covariance())
        return false;
    for (int start = 0; start < starts && !anyway; ++start) {
        set_start(start);
        anyway = equalize() < -5 / std::sqrt(d_count);
    }
    return anyway;
}

//! Of the equalizer's inputs, with zeros taken around the run so that it is positive definite.
bool blind_start::factor_covariance()
{
    const int sps = d_sizes.sps, size = d_run.size();
    std::fill(d_work.begin(), d_work.end(), 0);
    for (int phase = 0; phase < sps; ++phase) {
        const planar picked = d_pushed.data();
        picked.clear(size);
        for (int n = (d_length - phase) % sps; n < size; n += sps)
            picked.set(n, d_samples[n]);
        correlate(picked, d_samples, size, d_length, d_lags.data());
        for (int i = phase; i < d_max_length; i += sps)
            for (int j = i; j < d_max_length; ++j)
                d_solver.at(i, j) = j < d_length
                                        ? std::conj(d_lags[j - i]) * static_cast<float>(sps) /
                                              static_cast<float>(size)
                                        : 0;
        for (int lag = 0; lag < d_length; ++lag)
            d_work[lag] += d_lags[lag];
    }
    d_work[0] *= sps > 1 ? 1.03 : 1.003;
    std::copy_n(d_work.begin(), d_length, d_lags.begin());
    levinson(d_lags.data(), d_length / 2 - 1, d_predictor.data());
    return d_solver.factor(sps > 1 ? 1e-3 : 1e-4);
}

//! A lone tap, or a filter that undoes the channel if that is of minimum or of maximum phase.
void blind_start::set_start(int start)
{
    std::fill(d_equalizer.begin(), d_equalizer.end(), cfloat{});
    const int order = d_length / 2 - 1;
    const int centre = d_length / 2 - start % 2;
    d_equalizer[centre] = 1;
    constexpr std::array<float, starts> causal{1, 0, 0, 0.5F}, anticausal{0, 0, 1, 0.5F};
    for (int t = 1; t <= order; ++t) {
        d_equalizer[centre + t] = -causal[start] * d_predictor[t - 1];
        d_equalizer[centre - t] = -anticausal[start] * std::conj(d_predictor[t - 1]);
    }
}

//! Scales the equalizer for an output of unit power, leaves the gradient's terms in d_pushed, and
//! returns the output's kurtosis over that of Gaussian noise.
double blind_start::equalize()
{
    const int sps = d_sizes.sps;
    const planar z = d_output.data(), pushed = d_pushed.data();
    convolve(d_samples + d_length, d_equalizer.data(), d_length, d_count * sps, z);
    for (int n = 1; sps > 1 && n < d_count * sps; n += 2)
        z.set(n, 0);
    const float scale = 1 / std::sqrt(1e-20F + sum_fit(z, z, d_count * sps).signal_energy /
                                                   static_cast<float>(d_count));
    for (cfloat& tap : d_equalizer)
        tap *= scale;
    for (int n = 0; n < d_count * sps; ++n) {
        const float re = z.re[n] *= scale, im = z.im[n] *= scale;
        const float power = std::min(re * re + im * im, 9.F);
        pushed.re[n] = re * power;
        pushed.im[n] = im * power;
    }
    // Two real symbols in quadrature have a constant modulus too; their square tells them apart.
    for (int first = 0; d_sizes.symbols.is_real && first < d_count; first += local_symbols) {
        const int end = std::min(d_count, first + local_symbols);
        cfloat square;
        for (int k = first; k < end; ++k)
            square += z[k * sps] * z[k * sps];
        for (int k = first; k < end; ++k)
            pushed.set(k * sps, pushed[k * sps] - (square - z[k * sps] * z[k * sps]) *
                                                      std::conj(z[k * sps]) /
                                                      (local_symbols - 1.F));
    }
    cfloat fourth;
    correlate(pushed, z, d_count * sps, 1, &fourth);
    return fourth.real() / static_cast<float>(d_count) - 2;
}

//! Newton's method, as in Shalvi and Weinstein's super-exponential algorithm, with a bounded step.
void blind_start::descend(int rounds)
{
    double kurtosis = equalize();
    for (int round = 0; round < rounds; ++round) {
        const planar pushed = d_pushed.data();
        const cfloat along(static_cast<float>(kurtosis + 2)); // what only changes the scale
        subtract_convolved(pushed, d_output.data(), &along, 1, d_count * d_sizes.sps, pushed);
        correlate(pushed, d_samples + d_length, d_count * d_sizes.sps, d_length, d_lags.data());
        std::fill(std::copy_n(d_lags.begin(), d_length, d_work.begin()), d_work.end(), 0);
        d_solver.solve(d_work.data());
        const double step = 1 / std::max(0.5, -kurtosis);
        for (int i = 0; i < d_length; ++i)
            d_equalizer[i] -= cfloat(step / d_count * d_work[i]);
        const double before = std::exchange(kurtosis, equalize());
        if (kurtosis < 0.4 * d_kurtosis && std::abs(kurtosis - before) < 3e-4)
            break;
    }
    d_output_kurtosis = kurtosis;
}

void blind_start::centre_equalizer()
{
    double energy = 1e-30, moment = 0;
    for (int i = 0; i < d_length; ++i) {
        energy += std::norm(d_equalizer[i]);
        moment += std::norm(d_equalizer[i]) * (i - (d_length - 1) / 2.);
    }
    const int by = d_sizes.sps * static_cast<int>(std::lround(moment / energy / d_sizes.sps));
    std::copy_n(d_equalizer.begin(), d_length, d_lags.begin());
    for (int i = 0; i < d_length; ++i)
        d_equalizer[i] = i + by >= 0 && i + by < d_length ? d_lags[i + by] : 0;
}

//! A tone has a constant modulus too.
bool blind_start::output_is_white()
{
    const int sps = d_sizes.sps, lags = 4 * sps + 1;
    const planar z = d_output.data() + lags;
    correlate(z, z, d_count * sps - lags, lags, d_lags.data());
    return std::all_of(d_lags.begin() + 1, d_lags.begin() + lags,
                       [&](cfloat lag) { return std::abs(lag) < 0.7F * d_lags[0].real(); });
}

bool blind_start::acquire(int start, link_guess& guess)
{
    set_start(start);
    descend(first_rounds);
    centre_equalizer();
    descend(last_rounds);
    const double by_chance = 2.5 * std::sqrt(static_cast<double>(d_length) / d_count);
    if (!(d_output_kurtosis < std::max(-by_chance, 0.5 * d_kurtosis)) || !output_is_white())
        return false;
    return read_channel(guess);
}

bool blind_start::read_channel(link_guess& guess)
{
    const int sps = d_sizes.sps, taps = d_sizes.taps, lags = static_cast<int>(d_length + 2 * taps);
    // Entry i is the conjugate of the tap that lies i - taps samples before the output.
    correlate(d_output.data(), d_samples + (d_length + taps), d_count * sps, lags, d_lags.data());
    int first = 0;
    double most = 0;
    for (int i = taps - 1; i < lags; ++i) {
        double energy = 0;
        for (int x = 0; x < taps; ++x) // of equals, the place that has the channel in its middle
            energy += std::norm(d_lags[i - x]) * (1 - 1e-3 * std::abs(x - (taps - 1) / 2.) / taps);
        if (energy > most) {
            most = energy;
            first = i;
        }
    }
    int strongest = 0;
    for (int x = 0; x < taps; ++x) {
        guess.taps[x] = std::conj(d_lags[first - x]);
        strongest = std::norm(guess.taps[x]) > std::norm(guess.taps[strongest]) ? x : strongest;
    }

    // The phase is chosen so that the strongest path is turned least.
    const auto line_in = [&](int symbols) {
        return d_carrier.find(d_output.data(), sps, symbols, -std::arg(guess.taps[strongest]));
    };
    int count = std::min(d_count, d_sizes.symbols.size() > 8 ? carrier_line::max_symbols : 1024);
    carrier_line::result line = line_in(count);
    // A steady carrier's line grows in proportion to the stretch. If it wanders, take less.
    for (int fewer = count / 4; fewer >= std::max(48, 6 * d_sizes.num_taps); fewer /= 2) {
        if (line.strength > 0.6 * count)
            break;
        const carrier_line::result shorter = line_in(fewer);
        if (shorter.strength > 24 && shorter.strength / fewer > 1.5 * line.strength / count) {
            line = shorter;
            count = fewer;
        }
    }
    if (line.strength < 10)
        return false;

    // The share of the output that is signal shows in its kurtosis.
    const double share = std::min(1., std::sqrt(d_output_kurtosis / d_kurtosis));
    const int delay = first - taps; // of the output behind the first tap
    guess.origin = d_run.begin + d_length - delay;
    guess.rate = line.rate;
    guess.time = std::floor(count / 2.) + static_cast<double>(delay) / sps;
    guess.rows = {d_sizes.memory + 1, count};
    for (int x = 0; x < taps; ++x)
        guess.taps[x] *= phasor(line.phase + line.rate * (delay - x) / sps) *
                         static_cast<float>(std::sqrt(share) / d_count);
    for (int t = 0; t <= d_sizes.order; ++t)
        guess.filter[t] = d_start_filter[t] * phasor(-line.rate * t / sps);
    double signal = 0;
    for (const cfloat tap : guess.taps)
        signal += std::norm(tap) / static_cast<float>(sps);
    guess.noise_var = signal * std::clamp(0.5 * (1 - share), 0.01, 0.25);
    return true;
}

} // namespace gr::emmp::equalizer
