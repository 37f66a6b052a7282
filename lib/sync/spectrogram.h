// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/transform.h"

#include <optional>

namespace gr::emmp::sync {

//! Power over time and frequency. White noise reads as its variance.
struct cells {
    std::vector<std::vector<float>> power; //!< a row for each time, by rising frequency
    double lowest = 0, bin_width = 0;      //!< in cycles a sample
    int64_t step = 0;                      //!< samples a row
    double averages = 0;                   //!< independent periodograms in a cell

    int rows() const { return length(power); }
    int bins() const { return power.empty() ? 0 : length(power[0]); }
    double frequency(double bin) const { return lowest + bin * bin_width; }
    //! The mean spectrum in `within`, over those rows or over all.
    series spectrum(span within, const std::vector<span>& times) const;
    series spectrum() const { return spectrum({0, bins()}, {{0, rows()}}); }
    //! Each row's mean in `within`.
    series course(span within) const;
    //! Means of `across` bins and `along` rows.
    cells pooled(int across, int along) const;
};

//! Of samples that are at hand, at the resolution that suits their number. Nothing if there are too
//! few for a spectrum.
std::optional<cells> cells_of(const cfloat* values, int count, bool is_real);

//! Of a recording of any length, in constant memory.
class spectrogram
{
public:
    //! A recording of no more samples gets the resolution that suits its length.
    static constexpr int held = 1 << 20;

    explicit spectrogram(bool is_real);

    void add(const cfloat* values, int64_t count);
    int64_t size() const { return d_size; }
    //! The first samples, up to `held`.
    const samples& start() const { return d_start; }
    //! Nothing if there are too few samples for a spectrum.
    std::optional<cells> result() const;

private:
    void add_segment(const cfloat* values);

    bool d_is_real;
    int64_t d_size = 0, d_segments = 0, d_per_row = 1;
    samples d_start, d_waiting;
    std::vector<float> d_taper;
    std::vector<std::vector<float>> d_rows;
};

//! Of unit energy.
std::vector<float> hann(int size);

} // namespace gr::emmp::sync
