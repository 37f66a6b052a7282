// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/background.h"
#include "estimators/cleaner/dependence.h"
#include "estimators/cleaner/sidebands.h"
#include "estimators/cleaner/tone_fit.h"

#include <optional>

namespace gr::emmp::cleaning {

//! Removes unmodulated lines. It leaves carriers, keyed lines, pilots and the lines of a
//! periodic waveform.
class tone_remover
{
public:
    explicit tone_remover(int largest);

    probation& history() { return d_history; }
    //! Appends the frequencies of those that it removed.
    void run(const stretch& s, const spectrum& bins, std::vector<float>& removed);

private:
    struct line {
        int bin;
        double centre; // in bins
        int core;      // bins to either side that the line itself fills
        float power;   // summed over them
        float floor;   // the median level beside it
        float clutter; // the mean level, in which a passing voice counts
        float prominence;
    };

    void find_lines(const spectrum& bins);
    void measure_line(const spectrum& bins, int index);
    bool is_pilot(const line& l, float other_power) const;
    bool is_in_comb(const line& l, int size, bool known) const;
    conduct observe(
        const stretch& s, const spectrum& bins, const line& l, const sidebands& nats, bool known);
    bool lies_on_signal(const line& l, const spectrum& bins);

    std::vector<line> d_lines;
    std::optional<int> d_carrier; // the bin of the strongest line that is keyed or has AM
    tone_fit d_fit;
    probation d_history;
    background d_background;
    dependence d_dependence;
};

} // namespace gr::emmp::cleaning
