// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/find_signals.h>

#include "sync/bands.h"
#include "sync/burst_lines.h"

namespace gr::emmp::sync {

//! From samples to the list of the signals that have a carrier.
class survey
{
public:
    explicit survey(bool is_real, sample_reader read = {});

    void add(const cfloat* values, int64_t count) { d_spectrogram.add(values, count); }
    int64_t size() const { return d_spectrogram.size(); }
    bool is_real() const { return d_is_real; }
    std::optional<cells> spectrum() const { return d_spectrogram.result(); }
    //! Fewer than `count` if they are neither held nor readable.
    samples excerpt(int64_t start, int64_t count) const;

    found_signals result() const;

private:
    struct shelf {
        double noise;
        range edges;
    };

    found_signals signals_in(const cells& all) const;
    void join_first(const cells& all,
                    const std::vector<band>& bands,
                    std::vector<found_signal>& signals) const;
    std::optional<shelf>
    passband(const cells& all, const series& quiet, const band& first, double noise) const;
    std::optional<double> noise_in_pauses(const band& found) const;
    found_signal examined(const cells& all, band found, int most) const;
    found_signal described(const cells& all, const band& found, double rate) const;
    double symbol_rate(const cells& all, const band& found, double most, bool is_strong) const;
    std::vector<samples> bursts(const cells& all, const band& found, double most) const;

    bool d_is_real;
    sample_reader d_read;
    spectrogram d_spectrogram;
};

} // namespace gr::emmp::sync
