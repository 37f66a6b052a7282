// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/spectrogram.h"

#include <functional>
#include <numeric>

namespace gr::emmp::sync {
namespace {

constexpr int least_bins = 64, most_bins = 4096, most_rows = 512;

void add_periodogram(const cfloat* values, const std::vector<float>& taper, std::vector<float>& to)
{
    thread_local samples segment, spectrum;
    segment.resize(taper.size());
    spectrum.resize(taper.size());
    to.resize(taper.size());
    for (size_t i = 0; i < to.size(); ++i)
        segment[i] = finite(values[i]) * taper[i];
    transform(segment.data(), length(segment), spectrum);
    for (size_t i = 0; i < to.size(); ++i)
        to[i] += spectrum[i].real() * spectrum[i].real() + spectrum[i].imag() * spectrum[i].imag();
    spend(2. * length(to));
}

cells in_order(std::vector<std::vector<float>> rows, int64_t step, int64_t summed, bool is_real)
{
    const int bins = length(rows[0]);
    for (std::vector<float>& row : rows) {
        if (is_real)
            row.resize(bins / 2);
        else
            std::rotate(row.begin(), row.begin() + bins / 2, row.end());
        for (float& cell : row)
            cell /= static_cast<float>(summed);
    }
    return {std::move(rows), is_real ? 0 : -0.5, 1. / bins, step, static_cast<double>(summed)};
}

} // namespace

std::vector<float> hann(int size)
{
    std::vector<float> taper(size);
    const double gain = 1 / std::sqrt(0.375 * size);
    const std::complex<double> turn = std::polar(1., M_PI / size);
    std::complex<double> phasor = std::polar(1., M_PI / size / 2);
    for (float& each : taper)
        each = static_cast<float>(gain * phasor.imag() * phasor.imag()), phasor *= turn;
    spend(4. * size);
    return taper;
}

series cells::spectrum(span within, const std::vector<span>& times) const
{
    series total(within.size());
    double count = 0;
    for (const span time : times)
        for (int64_t index = time.begin; index < time.end; ++index, ++count)
            std::transform(total.begin(), total.end(), power[index].begin() + within.begin,
                           total.begin(), std::plus<>());
    spend(0.5 * count * length(total));
    return tabulate(length(total), [&](int i) { return total[i] / std::max(count, 1.); });
}

series cells::course(span within) const
{
    spend(1. * rows() * within.size());
    return tabulate(rows(), [&](int index) {
        const auto first = power[index].begin();
        return std::accumulate(first + within.begin, first + within.end, 0.) / within.size();
    });
}

cells cells::pooled(int across, int along) const
{
    across = std::min(across, bins());
    cells result{{}, frequency((across - 1) / 2.), bin_width * across, step * along, averages};
    const int count = bins() / across;
    std::vector<float> total(bins());
    for (int at = 0; at + along <= rows(); at += along) {
        total = power[at];
        for (int row = at + 1; row < at + along; ++row)
            std::transform(total.begin(), total.end(), power[row].begin(), total.begin(),
                           std::plus<>());
        std::vector<float>& means = result.power.emplace_back(count);
        const float gain = 1 / static_cast<float>(across * along);
        for (int i = 0; i < count; ++i)
            means[i] = gain * std::accumulate(total.begin() + i * across,
                                              total.begin() + (i + 1) * across, 0.F);
        spend((1 + 0.3 * along) * bins());
    }
    return result;
}

std::optional<cells> cells_of(const cfloat* values, int count, bool is_real)
{
    if (count < 4 * least_bins)
        return std::nullopt;
    // About as many rows as bins, from segments that overlap by half.
    const int bins = std::max(least_bins, 1 << nearest(std::log2(count) / 2 + 0.75));
    const int per_row = static_cast<int>(std::ceil(2. * count / bins / most_rows));
    const int step = per_row * bins / 2;
    const std::vector<float> taper = hann(bins);
    std::vector<std::vector<float>> rows;
    for (int at = 0; at + step + bins / 2 <= count; at += step) {
        rows.emplace_back();
        for (int i = 0; i < per_row; ++i)
            add_periodogram(values + at + i * bins / 2, taper, rows.back());
    }
    cells overlapping = in_order(std::move(rows), step, per_row, is_real);
    overlapping.averages *= 0.75;
    return overlapping;
}

spectrogram::spectrogram(bool is_real) : d_is_real(is_real), d_taper(hann(most_bins)) {}

void spectrogram::add(const cfloat* values, int64_t count)
{
    for (const cfloat* const end = values + count; values < end;) {
        samples& to = d_size < held ? d_start : d_waiting;
        const int64_t taken =
            std::min<int64_t>(end - values, (d_size < held ? held : most_bins) - length(to));
        to.resize(to.size() + taken);
        std::transform(values, values + taken, to.end() - taken, finite);
        for (int at = 0; d_size == held && at < held; at += most_bins)
            add_segment(&d_start[at]);
        values += taken;
        d_size += taken;
        if (length(d_waiting) == most_bins) {
            add_segment(d_waiting.data());
            d_waiting.clear();
        }
    }
}

void spectrogram::add_segment(const cfloat* values)
{
    if (d_segments == most_rows * d_per_row) {
        for (int row = 0; row < most_rows / 2; ++row)
            std::transform(d_rows[2 * row].begin(), d_rows[2 * row].end(),
                           d_rows[2 * row + 1].begin(), d_rows[row].begin(), std::plus<>());
        d_rows.resize(most_rows / 2);
        d_per_row *= 2;
    }
    d_rows.resize(d_segments++ / d_per_row + 1);
    add_periodogram(values, d_taper, d_rows.back());
}

std::optional<cells> spectrogram::result() const
{
    if (d_size <= held)
        return cells_of(d_start.data(), length(d_start), d_is_real);
    return in_order({d_rows.begin(), d_rows.begin() + d_segments / d_per_row},
                    most_bins * d_per_row, d_per_row, d_is_real);
}

} // namespace gr::emmp::sync
