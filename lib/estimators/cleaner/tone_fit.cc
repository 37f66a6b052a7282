// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/tone_fit.h"

#include "estimators/cleaner/chirp_fit.h"

#include <numeric>

namespace gr::emmp::cleaning {
namespace {

//! Of a line's power: modulation under this is an oscillator's noise or hum.
constexpr float least_modulation = 0.003F;
//! Parts of the stretch in which what the fit leaves is judged, for slow and fast modulation.
constexpr int coarsest = 32, finest = 128;

cfloat mean_of(const cfloat* x, int count)
{
    return std::accumulate(x, x + count, cfloat{}) / float(count);
}

} // namespace

tone_fit::tone_fit(int largest)
    : d_carrier(padded<cfloat>(largest / most_blocks)), d_measured(padded<cfloat>(most_blocks)),
      d_residual(padded<cfloat>(most_blocks))
{
}

void tone_fit::measure(const stretch& s)
{
    d_block = (s.size + most_blocks - 1) / most_blocks;
    d_blocks = s.size / d_block;
    std::fill(d_carrier.begin(), d_carrier.end(), cfloat{});
    kernels::subtract(d_carrier.data(), d_block, {float(d_frequency), 0}, 2,
                      {-1.F / float(d_block)});
    complex_d turn = phasor(-d_frequency * (d_block - 1) / 2);
    const complex_d step = std::polar(1.0, -2 * M_PI * d_frequency * d_block);
    for (int m = 0; m < d_blocks; ++m, turn *= step)
        d_measured[m] = inner_product(s.x + m * d_block, d_carrier.data(), d_block) * cfloat(turn);
}

//! Sets d_on to the first run of blocks in which the line is there, as far as the noise lets one
//! see.
void tone_fit::find_switching(float noise)
{
    d_on = {0, d_blocks};
    // The line's power where it is on. Short means keep most of what passes by out of it.
    constexpr int shortest = 8;
    float sum = 0, squares = 0, highest = 0;
    for (int m = 0; m + shortest <= d_blocks; m += shortest) {
        const float amplitude = std::abs(mean_of(&d_measured[m], shortest));
        sum += amplitude;
        squares += amplitude * amplitude;
        highest = std::max(highest, amplitude * amplitude);
    }
    const float mean = std::pow(squares / (sum + tiny), 2.F) - noise / shortest;
    // In a part this long, noise seldom takes the line down to a third of its amplitude.
    // Faster keying shows as sidebands.
    constexpr float sure_snr = 32, off = 1.F / 8;
    const int length =
        std::max(int(sure_snr * noise / std::max(mean, noise / d_blocks)) + 1, shortest);
    if (length > d_blocks / 4)
        return;
    const auto is_on = [&](int m) {
        return std::norm(mean_of(&d_measured[std::min(m, d_blocks - length)], length)) > off * mean;
    };
    int m = 0;
    while (m < d_blocks && is_on(m))
        m += length;
    if (m >= d_blocks)
        return;
    d_on.end = m;
    while (m < d_blocks && !is_on(m))
        m += length;
    // What can cancel the line for a moment can also double its power, as keying never does.
    if (m < d_blocks && d_on.size() > 0 && m - d_on.end <= 2 * length) {
        d_is_interrupted = highest < 2 * mean;
        d_on.end = d_blocks;
        return;
    }
    d_ends_cleanly = m >= d_blocks && d_on.size() >= coarsest;
    if (!d_ends_cleanly)
        return;
    // It ends where subtracting its last amplitude stops paying.
    const cfloat last = mean_of(&d_measured[std::max(d_on.end - 2 * length, 0)], length);
    float gain = 0, best = 0;
    const range near = range{d_on.end - length, d_on.end + length}.within({0, d_blocks - 1});
    d_on.end = near.begin;
    for (m = near.begin; m < near.end; ++m) {
        gain += std::norm(d_measured[m]) - std::norm(d_measured[m] - last);
        d_on.end = gain > best ? m + 1 : d_on.end;
        best = std::max(best, gain);
    }
}

//! Leaves in d_residual what the fit does not explain.
void tone_fit::fit_amplitude(float noise)
{
    const int count = d_on.size();
    const cfloat* z = d_measured.data();
    // The drift first, from the frequencies of the two halves.
    const int half = count / 2, lag = std::max(1, count / coarsest);
    const float early = turns_of(inner_product(z + lag, z, half - lag)) / float(lag);
    const float late = turns_of(inner_product(z + half + lag, z + half, half - lag)) / float(lag);
    chirp_fit drifting{{0, count}, {(early + late) / 2, (late - early) / float(half)}};
    chirp_fit still{{0, count}, {}};
    drifting.refine(z, noise);
    still.refine(z, noise);
    std::copy_n(z, d_blocks, d_residual.begin());
    const bool drifts = std::norm(drifting.amplitude) > std::norm(still.amplitude);
    const chirp_fit& best = drifts ? drifting : still;
    best.subtract(d_residual.data(), noise);
    d_power = std::norm(best.amplitude);
}

//! The fit must keep its amplitude, and leave no more than noise or a passing signal would. Such a
//! signal is brief, or independent of the line; modulation keeps in phase or in quadrature with it.
bool tone_fit::explains(float noise) const
{
    constexpr float fading = 0.05F, passing = 0.05F; // of the power, within one stretch
    constexpr float luck = 2.5F, swing_luck = 8;     // times what noise leaves in the mean
    for (const int parts : {coarsest, finest}) {
        const int length = (d_on.size() + parts - 1) / parts, count = d_on.size() / length;
        std::array<cfloat, finest> residuals{}; // turned so that the line is real
        float swing = 0;
        for (int part = 0; part < count; ++part) {
            const int middle = part * length + length / 2;
            const cfloat fitted = d_measured[middle] - d_residual[middle];
            residuals[part] = mean_of(&d_residual[part * length], length) * std::conj(fitted) /
                              (std::abs(fitted) + tiny);
            swing += std::pow(std::abs(fitted) - std::sqrt(d_power), 2.F) / float(count);
        }
        const int usual = count - count / 10; // the rest may hold a passing signal
        std::nth_element(residuals.begin(), residuals.begin() + usual, residuals.begin() + count,
                         [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); });
        float left = 0, aligned = 0;
        for (int part = 0; part < usual; ++part) {
            left += std::norm(residuals[part]) / float(count);
            aligned += std::real(residuals[part] * residuals[part]) / float(count);
        }
        // The share on one axis that chance seldom reaches.
        const float one_axis = parts == finest ? 0.55F : 0.75F;
        if (std::abs(aligned) > std::max(one_axis * left, least_modulation * d_power))
            return false;
        if (parts != finest && (left > luck * noise / float(length) + passing * d_power ||
                                swing > fading * d_power + swing_luck * noise / float(d_on.size())))
            return false;
    }
    return true;
}

conduct tone_fit::fit(const stretch& s, double frequency, float floor)
{
    d_frequency = frequency;
    d_ends_cleanly = d_is_interrupted = false;
    measure(s);
    const float noise = floor / float(d_block);
    find_switching(noise);
    if (d_on.size() < d_blocks && !d_ends_cleanly)
        return conduct::switched;
    fit_amplitude(noise);
    if (d_ends_cleanly) {
        d_ends_cleanly = explains(noise);
        return conduct::switched;
    }
    return !d_is_interrupted && explains(noise) ? conduct::steady : conduct::modulated;
}

void tone_fit::subtract(const stretch& s) const
{
    const float gain = s.is_real && std::abs(d_frequency) > 0 ? 2 : 1;
    const auto amplitude = [&](int m) { return gain * (d_measured[m] - d_residual[m]); };
    // Samples after the last whole block carry on its line.
    const int end = d_on.end == d_blocks ? s.size : d_on.end * d_block;
    for (int start = 0; start < end; start += d_block) {
        const int count = std::min(d_block, end - start),
                  m = std::min(start / d_block, d_on.end - 1);
        const int before = std::max(m - 1, 0), after = std::min(m + 1, d_on.end - 1);
        const cfloat slope =
            (amplitude(after) - amplitude(before)) / float((after - before) * d_block);
        const double middle = start + (count - 1) / 2.0;
        const cfloat turn = phasor(d_frequency * middle);
        const cfloat value =
            amplitude(m) + slope * float(middle - m * d_block - (d_block - 1) / 2.0);
        kernels::subtract(s.x + start, count, {float(d_frequency), 0}, 2,
                          {value * turn, slope * turn * (float(count) / 2)});
    }
    if (s.is_real)
        for (int k = 0; k < end; ++k)
            s.x[k].imag(0);
}

} // namespace gr::emmp::cleaning
