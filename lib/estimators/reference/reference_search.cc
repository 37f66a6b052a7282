// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/reference_search.h"

#include "kernels/lag_sums.h"

#include <algorithm>

namespace gr::emmp {
namespace {

constexpr int longest_stretch = 1 << 15;           // of y; a clock's drift would blur a longer one
constexpr int near_carriers = 3, far_carriers = 8; // tried by a call; two to a main lobe
constexpr int product_candidates = 12;
//! The longer lags serve oversampled signals, whose neighbouring samples hardly differ.
constexpr int product_lags[] = {1, 5, 23};
//! The strongest bins are clipped to the level of the rest, or a jammer's line would rule the sums.
constexpr double clipped_share = 0.03;
constexpr double least_broadband_bins = 32;
//! A chirp at another carrier looks like one at another delay. The nearer carrier is tried first,
//! and if it explains this share of the samples, another has to be so much better: a path between
//! two samples loses up to 4 dB, which a false carrier would win back.
constexpr double surely_there = 0.05, clearly_better = 3;

int transform_size(int least)
{
    const int size = power_of_two_from(least);
    return size / 4 * 3 >= least ? size / 4 * 3 : size;
}

int best_of(const std::vector<float>& scores)
{
    return static_cast<int>(std::max_element(scores.begin(), scores.end()) - scores.begin());
}

} // namespace

reference_search::reference_search(int max_window, int least_delay, int most_delay, bool real)
    : d_max_count(std::min(max_window, longest_stretch)), d_most_delay(most_delay),
      d_delays(most_delay - least_delay + 1), d_real(real),
      d_forward(transform_size(d_max_count + d_delays)),
      d_backward(d_forward.size(), fft_kind::backward),
      d_carrier_transform(transform_size(2 * d_max_count)), d_wide(d_forward.size()),
      d_y(d_forward.size()), d_u(d_y), d_y_spectrum(d_y), d_u_spectrum(d_y),
      d_work(std::max(d_forward.size(), d_carrier_transform.size())), d_result(d_work),
      d_weights(d_delays), d_scores(d_delays), d_powers(d_y.size())
{
    d_candidates.reserve(near_carriers + far_carriers + product_candidates);
}

//! Takes `count` samples less their mean and their lines, with an energy of about 1. Returns how
//! many of their bins held the power, or 0 if there is none.
double reference_search::load(
    const stream_view& stream, int first, int count, buffer& time, buffer& spectrum)
{
    const int size = d_forward.size();
    const int begin = std::clamp(stream.begin() - first, 0, count);
    const int end = std::clamp(stream.end() - first, begin, count);
    const double energy = stream.read_finite(first, count, d_wide.data());
    if (!(energy > 0))
        return 0;
    const complex_d mean = kernels::sum_of(d_wide.data(), count) / double(end - begin);
    const double gain = 1 / std::sqrt(energy);
    std::fill(time.begin(), time.end(), 0.0F);
    for (int k = begin; k < end; ++k)
        time[k] = std::complex<float>((d_wide[k] - mean) * gain);
    d_forward.run(time.data(), spectrum.data());

    double sum = 0, squares = 0;
    for (int k = 0; k < size; ++k) {
        d_powers[k] = std::norm(spectrum[k]);
        sum += d_powers[k];
        squares += double(d_powers[k]) * d_powers[k];
    }
    const auto rank = d_powers.begin() + static_cast<int>((1 - clipped_share) * (size - 1));
    std::nth_element(d_powers.begin(), rank, d_powers.end());
    if (!(*rank > 0))
        return 0;
    for (auto& bin : spectrum)
        bin /= std::sqrt(std::max(std::norm(bin), *rank));
    d_backward.run(spectrum.data(), d_work.data());
    for (int k = begin; k < end; ++k)
        time[k] = d_work[k] / float(size);
    return sum * sum / squares * (end - begin) / size;
}

//! A correlation's power counts over the energy of the reference that it took in.
void reference_search::weigh_delays()
{
    double energy = squared_norm(d_u.data(), d_count);
    for (int i = 0; i < d_delays; ++i) {
        d_weights[i] = static_cast<float>(energy);
        energy += double(std::norm(d_u[i + d_count])) - std::norm(d_u[i]);
    }
    const float least = d_weights[best_of(d_weights)] / 16; // a few samples would match by chance
    for (int i = 0; i < d_delays; ++i)
        d_weights[i] = 1 / std::max({d_weights[i], least, 1e-20F});
}

//! With y moved down by `shift` bins.
void reference_search::correlate(const buffer& y_spectrum,
                                 const buffer& u_spectrum,
                                 int shift,
                                 bool add)
{
    const int size = d_forward.size();
    shift = (shift % size + size) % size;
    for (int k = 0; k < size - shift; ++k)
        d_work[k] = u_spectrum[k] * std::conj(y_spectrum[k + shift]);
    for (int k = size - shift; k < size; ++k)
        d_work[k] = u_spectrum[k] * std::conj(y_spectrum[k + shift - size]);
    d_backward.run(d_work.data(), d_result.data());
    for (int i = 0; i < d_delays; ++i)
        d_scores[i] = (add ? d_scores[i] : 0) + std::norm(d_result[i]) * d_weights[i];
}

void reference_search::scan_carriers(double frequency)
{
    const int size = d_forward.size();
    const int stride = std::max(size / (2 * d_count), 1);
    const int centre = static_cast<int>(std::lround(frequency / (2 * M_PI) * size));
    float best = 0;
    for (int n = 0; n < (d_real ? 1 : near_carriers + far_carriers); ++n) {
        const int turn = n < near_carriers ? n : n + d_scanned;
        const int shift = (turn + 1) / 2 * (turn % 2 ? stride : -stride);
        correlate(d_y_spectrum, d_u_spectrum, centre + shift, false);
        if (const int index = best_of(d_scores); d_scores[index] > best) {
            best = d_scores[index];
            d_candidates.push_back(index);
        }
    }
    d_scanned = (d_scanned + far_carriers) % (size / stride);
}

void reference_search::correlate_products()
{
    const auto transform = [this](const buffer& x, int count, int lag, buffer& spectrum) {
        std::fill(d_work.begin(), d_work.end(), 0.0F);
        std::complex<float> sum = 0;
        for (int k = lag; k < count; ++k)
            sum += d_work[k] = x[k] * std::conj(x[k - lag]);
        for (int k = lag; k < count && &x == &d_y; ++k)
            d_work[k] -= sum / float(count - lag);
        d_forward.run(d_work.data(), spectrum.data());
    };
    for (const int lag : product_lags) {
        transform(d_y, d_count, lag, d_y_spectrum);
        transform(d_u, d_count + d_delays - 1, lag, d_u_spectrum);
        correlate(d_y_spectrum, d_u_spectrum, 0, lag != product_lags[0]);
    }
    for (int n = 0; n < std::min(product_candidates, d_delays); ++n) {
        d_candidates.push_back(best_of(d_scores));
        d_scores[d_candidates.back()] = -1;
    }
}

//! The score of the best carrier at one delay.
double reference_search::try_delay(int index, double& frequency)
{
    const int size = d_carrier_transform.size();
    for (int k = 0; k < d_count; ++k)
        d_work[k] = d_y[k] * std::conj(d_u[k + index]);
    std::fill(d_work.begin() + d_count, d_work.end(), 0.0F);
    d_carrier_transform.run(d_work.data(), d_result.data());
    const auto weaker = [](auto a, auto b) { return std::norm(a) < std::norm(b); };
    const int peak = static_cast<int>(
        std::max_element(d_result.begin(), d_result.begin() + size, weaker) - d_result.begin());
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
    d_forward.run(d_y.data(), d_y_spectrum.data());
    d_forward.run(d_u.data(), d_u_spectrum.data());
    correlate(d_y_spectrum, d_u_spectrum,
              static_cast<int>(std::lround(frequency / (2 * M_PI) * d_forward.size())), false);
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

std::optional<reference_search::finding>
reference_search::run(const stream_view& y, const stream_view& u, double frequency)
{
    d_count = std::min(d_max_count, -y.begin());
    const double bins = load(u, -d_count - d_most_delay, d_count + d_delays - 1, d_u, d_u_spectrum);
    if (bins == 0 || load(y, -d_count, d_count, d_y, d_y_spectrum) == 0)
        return std::nullopt;
    d_forward.run(d_y.data(), d_y_spectrum.data());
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
