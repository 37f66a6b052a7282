// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/api.h>

#include <complex>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace gr::emmp {

//! Frequencies are in cycles a sample, and times in samples.
struct found_signal {
    double frequency = 0; //!< 0 for data at baseband
    double bandwidth = 0;
    double power_db = 0;          //!< while it is on
    std::optional<double> snr_db; //!< in its bandwidth, while it is on
    //! When it is on: pairs of a first sample and the one after the last.
    std::vector<std::pair<int64_t, int64_t>> spans;
    std::optional<double> symbol_rate;
    bool is_tone = false;
    bool is_baseband = false;
};

struct found_signals {
    std::vector<found_signal> signals; //!< strongest first
    double noise = 0; //!< the variance of white noise at the level of the passband's
    //! Where a filter has left stop bands beside it.
    std::optional<std::pair<double, double>> passband;
};

//! Fetches some of a recording's samples again; fewer at its end.
using sample_reader = std::function<std::vector<std::complex<float>>(int64_t start, int64_t count)>;

//! Lists the signals in a recording of any length, in constant memory.
class EMMP_API signal_finder
{
public:
    //! Without `read`, symbol rates are measured on the first 2^20 samples only.
    static std::shared_ptr<signal_finder> make(bool is_real, const sample_reader& read = {});
    virtual ~signal_finder() = default;

    //! Takes the samples in order. Real ones have an imaginary part of 0.
    virtual void add(const std::complex<float>* samples, int64_t count) = 0;
    virtual int64_t size() const = 0;
    virtual found_signals result() const = 0;
    //! The spectrogram, a row for each time, and the samples in a row.
    virtual std::pair<std::vector<std::vector<float>>, int64_t> spectrogram() const = 0;
};

} // namespace gr::emmp
