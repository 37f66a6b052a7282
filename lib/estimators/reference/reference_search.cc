// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/reference_search.h"

#include "kernels/lag_sums.h"
#include "kernels/weighted_powers.h"

#include <gnuradio/emmp/interruption.h>
#include <volk/volk.h>

#include <algorithm>
#include <cstring>
#include <numeric>

namespace gr::emmp {
namespace {

constexpr int longest_stretch = 1 << 15; // of y; a clock's drift would blur a longer one
constexpr int shortest_slice = 1 << 14;  // points of a transform
constexpr int product_candidates = 12;
//! The strongest bins are clipped to the level of the rest, or a jammer's line would rule the sums.
constexpr double clipped_share = 0.03;
constexpr double least_broadband_bins = 32;
//! A chirp at another carrier looks like one at another delay. The nearer carrier is tried first,
//! and if it explains this share of the samples, another has to be so much better: a path between
//! two samples loses up to 4 dB, which a false carrier would win back.
constexpr double surely_there = 0.05, clearly_better = 3;

int slice_size(int count, int delays)
{
    constexpr int smallest = 256;
    const int enough = std::max(shortest_slice, 3 * count);
    return power_of_two_from(std::clamp(count + delays, smallest, enough));
}

int best_of(const float* scores, int count)
{
    uint32_t index = 0;
    volk_32f_index_max_32u(&index, scores, count);
    return static_cast<int>(index);
}

//! The power that a share of them lie under, less up to an eighth. Positive floats sort as their
//! bits do, so the leading bits are counted.
float rough_quantile(const float* powers, int count, double share)
{
    constexpr int dropped_bits = 20;
    std::array<int, 1 << (32 - dropped_bits)> counts{};
    uint32_t bits = 0;
    for (int k = 0; k < count; ++k) {
        std::memcpy(&bits, powers + k, sizeof bits);
        ++counts[bits >> dropped_bits];
    }
    bits = 0;
    for (int under = counts[0]; under < share * count;)
        under += counts[++bits];
    bits <<= dropped_bits;
    float level = 0;
    std::memcpy(&level, &bits, sizeof level);
    return level;
}

int pieces_of(int length, int most) { return (length + most - 1) / most; }

} // namespace

reference_search::reference_search(int max_window, int least_delay, int most_delay, bool real)
    : d_range{least_delay, most_delay}, d_max_count(std::min(max_window, longest_stretch)),
      d_real(real), d_transform(slice_size(d_max_count, most_delay - least_delay + 1)),
      d_carrier_transform(power_of_two_from(2 * d_max_count)), d_wide(d_transform.size()),
      d_y(d_max_count), d_u(d_max_count + most_delay - least_delay + 1),
      d_u_spectrum(d_transform.size()),
      d_work(std::max(d_transform.size(), d_carrier_transform.size())), d_result(d_work),
      d_y_spectra(real || d_u.size() <= d_u_spectrum.size() ? 1 : near_carriers + far_carriers,
                  d_u_spectrum),
      d_weights(most_delay - least_delay + 1), d_scores(d_weights), d_powers(d_work.size()),
      d_scales(pieces_of(static_cast<int>(d_u.size()), d_transform.size()))
{
    d_candidates.reserve(near_carriers + far_carriers + product_candidates);
}

delay_range reference_search::in_reach(const stream_view& y, const stream_view& u) const
{
    const int most = std::clamp(-u.begin(), d_range.least, d_range.most);
    return {std::clamp(-stretch(y) - u.end(), d_range.least, most), most};
}

double reference_search::cost(search_scope scope) const
{
    const delay_range delays = scope.delays;
    const int far = scope.far_carriers ? far_carriers : 0;
    constexpr int for_loading = 4, for_repeats = 2; // transforms; a load also ranks the bins
    const int size = d_transform.size(), lags = product_lags.size();
    const int for_scanning = d_real ? 2 : 1 + near_carriers + far + 2 * lags;
    const int slices = pieces_of(delays.most - delays.least + 1, size - d_max_count + 1);
    const int of_y = for_loading + 2 + (d_real ? 0 : lags + near_carriers + far - 1);
    const int carriers = d_real ? 0 : near_carriers + product_candidates;
    return double(size) * (slices * (for_loading + for_scanning + for_repeats) + of_y) +
           double(d_carrier_transform.size()) * carriers;
}

//! Takes `count` samples less their mean and their lines, with an energy of about 1.
reference_search::loaded
reference_search::load(const stream_view& stream, int first, int count, std::complex<float>* time)
{
    const int size = d_transform.size();
    const int begin = std::clamp(stream.begin() - first, 0, count);
    const int end = std::clamp(stream.end() - first, begin, count);
    const double energy = stream.read_finite(first, count, d_wide.data());
    std::fill_n(time, count, 0.0F);
    if (!(energy > 0))
        return {};
    const complex_d mean = kernels::sum_of(d_wide.data(), count) / double(end - begin);
    const double gain = 1 / std::sqrt(energy);
    for (int k = begin; k < end; ++k)
        time[k] = std::complex<float>((d_wide[k] - mean) * gain);
    buffer& spectrum = d_u_spectrum;
    interruptible::poll();
    d_transform.forward(time, {0, count}, spectrum.data());

    double sum = 0, squares = 0;
    for (int k = 0; k < size; ++k) {
        d_powers[k] = std::norm(spectrum[k]);
        sum += d_powers[k];
        squares += double(d_powers[k]) * d_powers[k];
    }
    const float limit = rough_quantile(d_powers.data(), size, 1 - clipped_share);
    if (!(limit > 0)) {
        std::fill_n(time, count, 0.0F);
        return {};
    }
    for (int k = 0; k < size; ++k)
        if (d_powers[k] > limit)
            spectrum[k] *= std::sqrt(limit / d_powers[k]);
    d_transform.backward(spectrum.data(), nullptr, d_work.data(), {begin, end - begin},
                         time + begin);
    const float scale = 1 / std::sqrt(limit);
    for (int k = begin; k < end; ++k)
        time[k] *= scale;
    return {std::sqrt(limit * energy), sum * sum / squares * (end - begin) / size};
}

//! Piece by piece, and then at one scale. Returns the most bins that held the power of a piece.
double reference_search::load_reference(const stream_view& u)
{
    const int length = d_count + d_delays - 1, pieces = pieces_of(length, d_transform.size());
    const auto start = [&](int piece) { return static_cast<int>(long{length} * piece / pieces); };
    loaded most;
    for (int piece = 0; piece < pieces; ++piece) {
        const loaded own = load(u, start(piece) - d_count - d_most_delay,
                                start(piece + 1) - start(piece), &d_u[start(piece)]);
        d_scales[piece] = own.scale;
        most = {std::max(most.scale, own.scale), std::max(most.bins, own.bins)};
    }
    for (int piece = 0; piece < pieces && most.scale > 0; ++piece) {
        const auto gain = static_cast<float>(d_scales[piece] / most.scale);
        for (int k = start(piece), end = start(piece + 1); k < end; ++k)
            d_u[k] *= gain;
    }
    return most.bins;
}

//! A correlation's power counts over the energy of the reference that it took in.
void reference_search::weigh_delays()
{
    double energy = squared_norm(d_u.data(), d_count);
    for (int i = 0; i < d_delays; ++i) {
        d_weights[i] = static_cast<float>(energy);
        energy += double(std::norm(d_u[i + d_count])) - std::norm(d_u[i]);
    }
    // A few samples would match by chance.
    const float least = std::max(d_weights[best_of(d_weights.data(), d_delays)] / 16, 1e-20F);
    for (int i = 0; i < d_delays; ++i)
        d_weights[i] = 1 / std::max(d_weights[i], least);
}

//! Of `count` samples with those a lag earlier, from sample `lag` on. They last until d_result is
//! next used.
const std::complex<float>*
reference_search::products(const std::complex<float>* x, int count, int lag)
{
    if (lag == 0)
        return x;
    volk_32fc_x2_multiply_conjugate_32fc(d_result.data(), x + std::min(lag, count), x,
                                         std::max(count - lag, 0));
    return d_result.data();
}

//! Of values that stand for the samples of y from `place` on.
void reference_search::transform_y(const std::complex<float>* x, int place, buffer& spectrum)
{
    d_transform.forward(x, {place, std::max(d_count - place, 0)}, spectrum.data());
    volk_32fc_conjugate_32fc(spectrum.data(), spectrum.data(), spectrum.size());
}

//! Of y with a carrier taken off.
void reference_search::transform_y_at(double carrier, buffer& spectrum)
{
    std::copy_n(d_y.begin(), d_count, d_wide.begin());
    kernels::rotate(d_wide.data(), d_count, 0, -carrier);
    for (int k = 0; k < d_count; ++k)
        d_result[k] = std::complex<float>(d_wide[k]);
    transform_y(d_result.data(), 0, spectrum);
}

//! Calls visit(first, count) for each slice of the delays, with d_u_spectrum that of its samples
//! or, with a lag, of their products.
template <class Visit>
void reference_search::for_slices(int lag, Visit&& visit)
{
    const int step = d_transform.size() - d_count + 1;
    for (int first = 0; first < d_delays; first += step) {
        const int count = std::min(step, d_delays - first), length = d_count + count - 1;
        d_transform.forward(products(&d_u[first], length, lag), {lag, std::max(length - lag, 0)},
                            d_u_spectrum.data());
        visit(first, count);
    }
}

//! Scores a slice, and returns its highest score.
float reference_search::correlate(const buffer& y_spectrum, int first, int count, bool add)
{
    interruptible::poll();
    d_transform.backward(d_u_spectrum.data(), y_spectrum.data(), d_work.data(), {0, count},
                         d_result.data());
    return kernels::weighted_powers(d_result.data(), &d_weights[first], count, add,
                                    &d_scores[first]);
}

void reference_search::scan_carriers(double frequency, bool far)
{
    const int further = far ? far_carriers : 0, carriers = d_real ? 1 : near_carriers + further;
    std::array<std::pair<float, int>, near_carriers + far_carriers> peaks{};
    for_slices(0, [&](int first, int count) {
        for (int n = 0; n < carriers; ++n) {
            const int turn = n < near_carriers ? n : n + d_scanned;
            const int steps = turn % 2 ? (turn + 1) / 2 : -turn / 2;
            buffer& spectrum = d_y_spectra[n % d_y_spectra.size()];
            if (first == 0)
                transform_y_at(frequency + steps * M_PI / d_count, spectrum);
            if (const float score = correlate(spectrum, first, count, false);
                score > peaks[n].first)
                peaks[n] = {score, first + best_of(&d_scores[first], count)};
        }
    });
    float best = 0;
    for (const auto& [score, index] : peaks)
        if (score > best) {
            best = score;
            d_candidates.push_back(index);
        }
    d_scanned = (d_scanned + further) % (2 * d_count);
}

void reference_search::correlate_products()
{
    for (const int lag : product_lags) {
        products(d_y.data(), d_count, lag);
        const auto begin = d_result.begin(), end = begin + std::max(d_count - lag, 0);
        const auto mean =
            std::accumulate(begin, end, std::complex<float>()) / float(std::max(d_count - lag, 1));
        std::transform(begin, end, begin, [mean](auto value) { return value - mean; });
        transform_y(d_result.data(), lag, d_y_spectra[0]);
        for_slices(lag, [&](int first, int count) {
            correlate(d_y_spectra[0], first, count, lag != product_lags[0]);
        });
    }
    std::array<std::pair<float, int>, product_candidates> best; // the highest score first
    best.fill({-1, 0});
    for (int i = 0; i < d_delays; ++i) {
        if (!(d_scores[i] > best.back().first))
            continue;
        best.back() = {d_scores[i], i};
        for (int n = product_candidates - 1; n > 0 && best[n].first > best[n - 1].first; --n)
            std::swap(best[n], best[n - 1]);
    }
    for (int n = 0; n < std::min(product_candidates, d_delays); ++n)
        d_candidates.push_back(best[n].second);
}

//! The score of the best carrier at one delay.
double reference_search::try_delay(int index, double& frequency)
{
    const int size = d_carrier_transform.size();
    volk_32fc_x2_multiply_conjugate_32fc(d_work.data(), d_y.data(), &d_u[index], d_count);
    std::fill(d_work.begin() + d_count, d_work.begin() + size, 0.0F);
    d_carrier_transform.run(d_work.data(), d_result.data());
    volk_32fc_magnitude_squared_32f(d_powers.data(), d_result.data(), size);
    const int peak = best_of(d_powers.data(), size);
    const double left = std::abs(d_result[(peak + size - 1) % size]);
    const double middle = std::abs(d_result[peak]), right = std::abs(d_result[(peak + 1) % size]);
    const double bend = 2 * middle - left - right;
    const double between = bend > 0 ? (right - left) / (2 * bend) : 0;
    frequency = std::remainder(2 * M_PI * (peak + between) / size, 2 * M_PI);
    return std::pow(middle + (right - left) * between / 4, 2) * d_weights[index];
}

//! A reference that repeats fits as well at many delays. The shortest wins, and rather a positive
//! one.
int reference_search::shortest_repeat(int index, double frequency)
{
    constexpr int negative_cost = 4;
    constexpr float as_strong = 0.8F;
    const auto cost = [this](int i) {
        return std::max(d_most_delay - i, negative_cost * (i - d_most_delay));
    };
    const auto gain = [this](int i) { return d_scores[i] * d_weights[i]; };
    transform_y_at(frequency, d_y_spectra[0]);
    for_slices(0, [&](int first, int count) { correlate(d_y_spectra[0], first, count, false); });
    int chosen = index;
    for (int i = 1; i + 1 < d_delays; ++i)
        if (d_scores[i] > d_scores[index] / 2 && gain(i) > as_strong * gain(index) &&
            d_scores[i] >= std::max(d_scores[i - 1], d_scores[i + 1]) && cost(i) < cost(chosen))
            chosen = i;
    return chosen;
}

bool reference_search::is_on_ridge(int index)
{
    constexpr int away = 16;
    const int other = index >= away ? index - away : index + away;
    if (other >= d_delays)
        return false;
    double carrier = 0, other_carrier = 0;
    return try_delay(other, other_carrier) > try_delay(index, carrier) / 4 &&
           std::abs(other_carrier - carrier) * d_count > M_PI;
}

std::optional<double> reference_search::carrier_at(int delay)
{
    const int index = d_most_delay - delay;
    if (index < 0 || index >= d_delays)
        return std::nullopt;
    double carrier = 0;
    try_delay(index, carrier);
    return carrier;
}

std::optional<reference_search::finding> reference_search::run(const stream_view& y,
                                                               const stream_view& u,
                                                               double frequency,
                                                               search_scope scope)
{
    constexpr double reading = 0.25; // the work of a sample of silence
    const delay_range delays = scope.delays;
    d_count = stretch(y);
    d_most_delay = delays.most;
    d_delays = delays.most - delays.least + 1;
    d_work_done = reading * d_count;
    if (load(y, -d_count, d_count, d_y.data()).bins == 0)
        return std::nullopt;
    const double bins = load_reference(u);
    d_work_done = bins == 0 ? reading * (d_count + d_delays) : cost(scope);
    if (bins == 0)
        return std::nullopt;
    weigh_delays();
    d_candidates.clear();
    scan_carriers(frequency, scope.far_carriers);
    if (!d_real)
        correlate_products();

    std::optional<finding> found;
    const double energy = squared_norm(d_y.data(), d_count);
    double best = 0;
    for (const int index : d_candidates) {
        double carrier = 0;
        const double score = d_real ? 1 : try_delay(index, carrier);
        const bool other_carrier = found && std::abs(carrier - found->frequency) * d_count > M_PI;
        if (score > best * (other_carrier && best > surely_there * energy ? clearly_better : 1)) {
            best = score;
            found = {d_most_delay - index, carrier, bins >= least_broadband_bins, false};
        }
    }
    if (found) {
        const int index = shortest_repeat(d_most_delay - found->delay, found->frequency);
        found->delay = d_most_delay - index;
        found->on_ridge = !d_real && is_on_ridge(index);
    }
    return found;
}

} // namespace gr::emmp
