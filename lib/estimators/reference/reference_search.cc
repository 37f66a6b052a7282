// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/reference_search.h"

#include "kernels/lag_sums.h"

#include <gnuradio/emmp/interruption.h>
#include <volk/volk.h>

#include <algorithm>
#include <numeric>

namespace gr::emmp {
namespace {

constexpr int longest_stretch = 1 << 15; // of y; a clock's drift would blur a longer one
//! Points of a transform. Beyond this, FFTW is quicker at the next power of two.
constexpr int shortest_slice = 3 << 12;
constexpr int product_candidates = 12;
//! The strongest bins are clipped to the level of the rest, or a jammer's line would rule the sums.
constexpr double clipped_share = 0.03;
constexpr double least_broadband_bins = 32;
//! A chirp at another carrier looks like one at another delay. The nearer carrier is tried first,
//! and if it explains this share of the samples, another has to be so much better: a path between
//! two samples loses up to 4 dB, which a false carrier would win back.
constexpr double surely_there = 0.05, clearly_better = 3;

int transform_size(int least)
{
    const int size = power_of_two_from(least), shorter = size / 4 * 3;
    return shorter >= least && shorter <= shortest_slice ? shorter : size;
}

int best_of(const float* scores, int count)
{
    uint32_t index = 0;
    volk_32f_index_max_32u(&index, scores, count);
    return static_cast<int>(index);
}

int pieces_of(int length, int most) { return (length + most - 1) / most; }

} // namespace

reference_search::reference_search(int max_window, int least_delay, int most_delay, bool real)
    : d_range{least_delay, most_delay}, d_max_count(std::min(max_window, longest_stretch)),
      d_real(real), d_forward(std::min(transform_size(d_max_count + most_delay - least_delay + 1),
                                       std::max(shortest_slice, transform_size(3 * d_max_count)))),
      d_backward(d_forward.size(), fft_kind::backward),
      d_carrier_transform(transform_size(2 * d_max_count)), d_wide(d_forward.size()),
      d_y(d_max_count), d_u(d_max_count + most_delay - least_delay + 1),
      d_y_spectrum(d_forward.size()), d_u_spectrum(d_y_spectrum),
      d_work(std::max(d_forward.size(), d_carrier_transform.size())), d_result(d_work),
      d_weights(most_delay - least_delay + 1), d_scores(d_weights), d_powers(d_work.size()),
      d_scales(pieces_of(static_cast<int>(d_u.size()), d_forward.size()))
{
    d_candidates.reserve(near_carriers + far_carriers + product_candidates);
}

delay_range reference_search::in_reach(const stream_view& y, const stream_view& u) const
{
    const int most = std::clamp(-u.begin(), d_range.least, d_range.most);
    return {std::clamp(-stretch(y) - u.end(), d_range.least, most), most};
}

double reference_search::cost(delay_range delays) const
{
    constexpr int for_loading = 4, for_repeats = 2; // transforms; a load also ranks the bins
    const int size = d_forward.size(), lags = product_lags.size();
    const int for_scanning = d_real ? 2 : 1 + near_carriers + far_carriers + 2 * lags;
    const int slices = pieces_of(delays.most - delays.least + 1, size - d_max_count + 1);
    const int of_y = for_loading + 2 + (d_real ? 0 : lags);
    const int carriers = d_real ? 0 : near_carriers + product_candidates;
    return double(size) * (slices * (for_loading + for_scanning + for_repeats) + of_y) +
           double(d_carrier_transform.size()) * carriers;
}

//! Takes `count` samples less their mean and their lines, with an energy of about 1.
reference_search::loaded
reference_search::load(const stream_view& stream, int first, int count, std::complex<float>* time)
{
    const int size = d_forward.size();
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
    transform(time, count, 0, false, spectrum);

    double sum = 0, squares = 0;
    for (int k = 0; k < size; ++k) {
        d_powers[k] = std::norm(spectrum[k]);
        sum += d_powers[k];
        squares += double(d_powers[k]) * d_powers[k];
    }
    const auto rank = d_powers.begin() + static_cast<int>((1 - clipped_share) * (size - 1));
    std::nth_element(d_powers.begin(), rank, d_powers.begin() + size);
    const float limit = *rank;
    for (auto& bin : spectrum)
        bin *= limit > 0 ? 1 / std::sqrt(std::max(std::norm(bin), limit)) : 0;
    d_backward.run(spectrum.data(), d_work.data());
    for (int k = begin; k < end; ++k)
        time[k] = d_work[k] / float(size);
    if (!(limit > 0))
        return {};
    return {std::sqrt(limit * energy), sum * sum / squares * (end - begin) / size};
}

//! Piece by piece, and then at one scale. Returns the most bins that held the power of a piece.
double reference_search::load_reference(const stream_view& u)
{
    const int length = d_count + d_delays - 1, pieces = pieces_of(length, d_forward.size());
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

//! Of `count` samples among zeros or, with a lag, of their products with those so much earlier.
void reference_search::transform(
    const std::complex<float>* x, int count, int lag, bool centred, buffer& spectrum)
{
    interruptible::poll();
    const int first = std::min(lag, count);
    std::fill_n(d_work.begin(), first, 0.0F);
    if (lag == 0)
        std::copy_n(x, count, d_work.begin());
    else
        volk_32fc_x2_multiply_conjugate_32fc(d_work.data() + first, x + first, x, count - first);
    std::fill(d_work.begin() + count, d_work.begin() + d_forward.size(), 0.0F);
    if (centred && first < count) {
        const auto begin = d_work.begin() + first, end = d_work.begin() + count;
        const auto mean = std::accumulate(begin, end, std::complex<float>()) / float(count - first);
        std::transform(begin, end, begin, [mean](auto value) { return value - mean; });
    }
    d_forward.run(d_work.data(), spectrum.data());
}

//! Calls visit(first, count) for each slice of the delays, with d_u_spectrum that of its samples.
template <class Visit>
void reference_search::for_slices(int lag, Visit&& visit)
{
    const int step = d_forward.size() - d_count + 1;
    for (int first = 0; first < d_delays; first += step) {
        const int count = std::min(step, d_delays - first);
        transform(&d_u[first], d_count + count - 1, lag, false, d_u_spectrum);
        visit(first, count);
    }
}

//! Scores a slice, with y moved down by `shift` bins.
void reference_search::correlate(
    const buffer& y_spectrum, int shift, int first, int count, bool add)
{
    const int size = d_forward.size();
    shift = (shift % size + size) % size;
    const int unwrapped = size - shift;
    volk_32fc_x2_multiply_conjugate_32fc(d_work.data(), d_u_spectrum.data(), &y_spectrum[shift],
                                         unwrapped);
    volk_32fc_x2_multiply_conjugate_32fc(d_work.data() + unwrapped, d_u_spectrum.data() + unwrapped,
                                         y_spectrum.data(), shift);
    d_backward.run(d_work.data(), d_result.data());
    float* scores = &d_scores[first];
    volk_32fc_magnitude_squared_32f(d_powers.data(), d_result.data(), count);
    volk_32f_x2_multiply_32f(add ? d_powers.data() : scores, d_powers.data(), &d_weights[first],
                             count);
    if (add)
        volk_32f_x2_add_32f(scores, scores, d_powers.data(), count);
}

void reference_search::scan_carriers(double frequency)
{
    const int size = d_forward.size(), carriers = d_real ? 1 : near_carriers + far_carriers;
    const int stride = std::max(size / (2 * d_count), 1);
    const int centre = static_cast<int>(std::lround(frequency / (2 * M_PI) * size));
    std::array<std::pair<float, int>, near_carriers + far_carriers> peaks{};
    transform(d_y.data(), d_count, 0, false, d_y_spectrum);
    for_slices(0, [&](int first, int count) {
        for (int n = 0; n < carriers; ++n) {
            const int turn = n < near_carriers ? n : n + d_scanned;
            const int shift = (turn + 1) / 2 * (turn % 2 ? stride : -stride);
            correlate(d_y_spectrum, centre + shift, first, count, false);
            const int index = first + best_of(&d_scores[first], count);
            if (d_scores[index] > peaks[n].first)
                peaks[n] = {d_scores[index], index};
        }
    });
    float best = 0;
    for (const auto& [score, index] : peaks)
        if (score > best) {
            best = score;
            d_candidates.push_back(index);
        }
    d_scanned = (d_scanned + far_carriers) % (size / stride);
}

void reference_search::correlate_products()
{
    for (const int lag : product_lags) {
        transform(d_y.data(), d_count, lag, true, d_y_spectrum);
        for_slices(lag, [&](int first, int count) {
            correlate(d_y_spectrum, 0, first, count, lag != product_lags[0]);
        });
    }
    for (int n = 0; n < std::min(product_candidates, d_delays); ++n) {
        d_candidates.push_back(best_of(d_scores.data(), d_delays));
        d_scores[d_candidates.back()] = -1;
    }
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
    const int shift = static_cast<int>(std::lround(frequency / (2 * M_PI) * d_forward.size()));
    transform(d_y.data(), d_count, 0, false, d_y_spectrum);
    for_slices(0,
               [&](int first, int count) { correlate(d_y_spectrum, shift, first, count, false); });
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
                                                               delay_range delays)
{
    constexpr double reading = 0.25; // the work of a sample of silence
    d_count = stretch(y);
    d_most_delay = delays.most;
    d_delays = delays.most - delays.least + 1;
    d_work_done = reading * d_count;
    if (load(y, -d_count, d_count, d_y.data()).bins == 0)
        return std::nullopt;
    const double bins = load_reference(u);
    d_work_done = bins == 0 ? reading * (d_count + d_delays) : cost(delays);
    if (bins == 0)
        return std::nullopt;
    weigh_delays();
    d_candidates.clear();
    scan_carriers(frequency);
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
