// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The comparison of tunings on one stretch of samples.

#include <gnuradio/emmp/find_signals.h>

#include "demodulator/score.h"
#include "demodulator/settings.h"
#include "sync/channelizer.h"

namespace gr::emmp::demodulator {

//! A view of each antenna's samples.
struct stretch {
    std::vector<const cfloat*> antennas;
    int64_t size = 0;

    stretch part(sync::span within) const
    {
        stretch result{antennas, std::min(within.end, size) - std::min(within.begin, size)};
        for (const cfloat*& each : result.antennas)
            each += std::min(within.begin, size);
        return result;
    }
    //! These two take the first antenna.
    sync::channelizer channels(bool is_real) const
    {
        return {antennas[0], static_cast<int>(size), is_real};
    }
    samples finite_samples() const
    {
        samples values(size);
        std::transform(antennas[0], antennas[0] + size, values.begin(), sync::finite);
        sync::spend(4. * size);
        return values;
    }
};

template <class Samples>
stretch view_of(const std::vector<Samples>& antennas)
{
    stretch view{{}, static_cast<int64_t>(antennas[0].size())};
    for (const Samples& each : antennas)
        view.antennas.push_back(each.data());
    return view;
}

//! A tuning, and how well it explains a stretch.
struct candidate {
    tuning tuned;
    double score = 0; //!< as by weigh(); "no signal" has 0
    std::vector<std::string> warnings;

    bool holds() const { return score > 0; }
};

struct fsk_candidate : candidate {
    std::vector<sync::span> bursts; //!< in samples
};

//! Each compares the candidates that the settings allow. `signals` are the bands that the stretch's
//! spectrum shows.
fsk_candidate
search_fsk(const stretch& input, const std::vector<found_signal>& signals, const settings& given);
candidate search_linear(const stretch& input,
                        const std::vector<found_signal>& signals,
                        const settings& given);

} // namespace gr::emmp::demodulator
