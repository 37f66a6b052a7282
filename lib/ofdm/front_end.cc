// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/front_end.h"

#include "math/vectors.h"

namespace gr::emmp::ofdm {
namespace {

// A symbol with so many times the preamble's power is left out, as its squares would overflow.
constexpr float absurd_power = 1e12F;

} // namespace

front_end::front_end(const layout& grid)
    : d_grid(grid), d_size(grid.fft_len), d_forward(d_size), d_backward(d_size, fft_kind::backward),
      d_time(d_size), d_spectrum(d_size), d_phasors(d_size, 1), d_signal(grid.padded)
{
    for (int k = 0; k < grid.count; ++k)
        d_bins.push_back(grid.bin(k));
}

double front_end::power(int64_t first, int count)
{
    d_residual.resize(count);
    d_samples.copy(first, count, d_residual.data());
    return squared_norm(d_residual.data(), count) / count;
}

//! exp(j frequency (n - fft_len / 2)), so that the phase at a window's centre stays.
const cfloat* front_end::phasors(double frequency)
{
    if (frequency != d_phasor_frequency) {
        d_phasor_frequency = frequency;
        const complex_d step = std::polar(1.0, frequency);
        complex_d value = std::polar(1.0, -frequency * d_size / 2);
        for (cfloat& each : d_phasors) {
            each = cfloat(value);
            value *= step;
        }
    }
    return d_phasors.data();
}

void front_end::add_tone(const tone& each, double factor, int64_t window, cfloat* samples)
{
    const double centre = double(window - each.origin) + d_size / 2.0;
    const cfloat amplitude(factor * each.amplitude * std::polar(1.0, each.frequency * centre));
    const cfloat* wave = phasors(each.frequency);
    for (int n = 0; n < d_size; ++n)
        samples[n] += amplitude * wave[n];
}

//! On the scale at which the FFT gives the carriers, and less the tones.
void front_end::load(const segment& model, const symbol& each, cfloat* samples)
{
    d_samples.copy(each.window, d_size, samples);
    for (int n = 0; n < d_size; ++n)
        samples[n] *= model.input_gain;
    if (!(squared_norm(samples, d_size) < absurd_power))
        std::fill_n(samples, d_size, cfloat{});
    for (const tone& line : model.tones)
        add_tone(line, -1, each.window, samples);
}

void front_end::transform(const segment& model, symbol& each)
{
    load(model, each, d_time.data());
    const cfloat* wave = phasors(each.frequency);
    for (int n = 0; n < d_size; ++n)
        d_time[n] *= std::conj(wave[n]);
    d_forward.run(d_time.data(), d_spectrum.data());
    const planar received = each.received();
    for (int k = 0; k < d_grid.count; ++k)
        received.set(k, d_spectrum[d_bins[k]]);
}

void front_end::turn(
    const segment& model, const symbol& each, planar in, int sign, planar out) const
{
    // A window that has followed the clock by whole samples has turned each carrier too.
    const int64_t elapsed = each.window - model.first_window;
    const double slipped = two_pi * double(elapsed - each.index * d_grid.symbol_len) / d_size;
    const double phase = each.phase + model.frequency * double(elapsed) + slipped * d_grid.centre;
    kernels::turn_carriers(in, d_grid.places.data(), float(sign * std::remainder(phase, two_pi)),
                           float(sign * (each.ramp + slipped)), d_grid.padded, out);
}

//! Each window's samples, less the tones and the signal that the last E-step expects.
void front_end::find_residual(segment& model)
{
    d_residual.assign(size_t(model.size) * d_size, 0);
    const planar signal = d_signal.data();
    for (int t = 0; t < model.size; ++t) {
        symbol& each = model[t];
        if (each.cells == 0)
            continue;
        turn(model, each, each.response(), 1, signal);
        std::fill(d_spectrum.begin(), d_spectrum.end(), cfloat{});
        for (int k = 0; k < d_grid.count; ++k)
            d_spectrum[d_bins[k]] = signal[k] * each.mean()[k] / float(d_size);
        d_backward.run(d_spectrum.data(), d_time.data());
        cfloat* residual = &d_residual[size_t(t) * d_size];
        load(model, each, residual);
        const cfloat* wave = phasors(each.frequency);
        for (int n = 0; n < d_size; ++n)
            residual[n] -= d_time[n] * wave[n];
    }
}

step_message front_end::frequency_message(segment& model)
{
    find_residual(model); // which leaves the signal in d_time
    const cfloat* wave = phasors(model[0].frequency);
    double gradient = 0, curvature = 1e-20;
    for (int n = 0; n < d_size; ++n) {
        const cfloat change = d_time[n] * wave[n] * (float(n) - float(d_size) / 2);
        gradient += (d_residual[n] * std::conj(change)).imag();
        curvature += std::norm(change);
    }
    const double noise = squared_norm(d_residual.data(), d_size) / d_size + 1e-20;
    return {gradient / curvature, 2 * curvature / noise};
}

//! One step of Gauss and Newton, with the tone as (amplitude + slope n) exp(j frequency n).
void front_end::refine(segment& model, tone& each)
{
    double count = 0, middle = 0;
    for (const symbol& own : model) {
        count += own.cells > 0;
        middle += own.cells > 0 ? double(own.window - each.origin) : 0;
    }
    if (count == 0)
        return;
    const int64_t moved = std::llround(middle / count) + d_size / 2;
    each.amplitude *= std::polar(1.0, each.frequency * double(moved));
    each.origin += moved;

    const cfloat* wave = phasors(each.frequency);
    complex_d level, slope;
    double spread = 0;
    for (int t = 0; t < model.size; ++t) {
        if (model[t].cells == 0)
            continue;
        const auto first = static_cast<float>(model[t].window - each.origin);
        cfloat sum, moment;
        for (int n = 0; n < d_size; ++n) {
            const cfloat matched = d_residual[size_t(t) * d_size + n] * std::conj(wave[n]);
            sum += matched;
            moment += matched * (first + float(n));
        }
        const double centre = first + d_size / 2.0;
        const complex_d back = std::polar(1.0, -each.frequency * centre);
        level += complex_d(sum) * back;
        slope += complex_d(moment) * back;
        spread += d_size * (centre * centre + double(d_size) * d_size / 12);
    }
    const auto add_everywhere = [&](double factor) {
        for (int t = 0; t < model.size; ++t)
            if (model[t].cells > 0)
                add_tone(each, factor, model[t].window, &d_residual[size_t(t) * d_size]);
    };
    add_everywhere(1);
    each.amplitude += level / (count * d_size);
    const double reach = std::sqrt(count * d_size / spread); // within which the step is linear
    if (std::norm(each.amplitude) > 0)
        each.frequency += std::clamp((slope / each.amplitude).imag() / spread, -reach, reach);
    add_everywhere(-1);
}

//! The variance of a sample of white noise as weak as the quietest carrier's.
double front_end::noise_floor(const segment& model) const
{
    return *std::min_element(model.variances.begin(), model.variances.begin() + d_grid.count) /
           d_size;
}

bool front_end::propose_tone(segment& model)
{
    find_residual(model);
    const int64_t first = model[0].window;
    const int size = power_of_two_from(2 * int(model[model.size - 1].window - first + d_size));
    d_long_time.assign(size, 0);
    d_long_spectrum.resize(size);
    for (int t = 0; t < model.size; ++t)
        std::copy_n(&d_residual[size_t(t) * d_size], d_size,
                    &d_long_time[std::max<int64_t>(0, model[t].window - first)]);
    d_long_transforms.try_emplace(size, size)
        .first->second.run(d_long_time.data(), d_long_spectrum.data());
    const auto peak =
        std::max_element(d_long_spectrum.begin(), d_long_spectrum.end(),
                         [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); });
    const double count = double(model.size) * d_size;
    if (!(std::norm(*peak) / count > 2 * std::log(count) * noise_floor(model)))
        return false;
    const double cycles = double(peak - d_long_spectrum.begin()) / size;
    model.tones.push_back({two_pi * std::remainder(cycles, 1), first, 0});
    for (int step = 0; step < 3; ++step)
        refine(model, model.tones.back());
    return true;
}

void front_end::update_tones(segment& model)
{
    find_residual(model);
    for (tone& each : model.tones)
        refine(model, each);
    const double count = double(model.size) * d_size;
    const double least = std::log(count) * noise_floor(model) / count;
    const auto has_ended = [&](const tone& each) { return !(std::norm(each.amplitude) > least); };
    model.tones.erase(std::remove_if(model.tones.begin(), model.tones.end(), has_ended),
                      model.tones.end());
}

} // namespace gr::emmp::ofdm
