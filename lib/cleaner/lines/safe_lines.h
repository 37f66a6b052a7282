// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/lines/background.h"
#include "cleaner/lines/band_fit.h"
#include "cleaner/lines/dependence.h"
#include "cleaner/lines/dwell_times.h"
#include "cleaner/lines/line_fit.h"
#include "cleaner/rule.h"

namespace gr::emmp::cleaning {

//! The lines stage behind the cleaner's rule: it removes steady tones and narrow noise.
class safe_lines
{
public:
    safe_lines(int largest, const transforms& plans);

    //! With a `shift`, in cycles a sample, what is known of the lines still holds.
    void restart(std::optional<double> shift);
    //! `bins` is the stretch's spectrum, and is kept up with the tones that go. Appends the
    //! frequencies of what it removed, and of the lines that it left.
    void
    run(const stretch& s, spectrum& bins, std::vector<float>& removed, std::vector<float>& left);
    //! After run(): subtracts the strongest line that is left too, if it is steady and alone.
    bool mask_carrier(const stretch& s, const spectrum& bins);
    bool removes_tones_alone() const { return !d_known.tones.empty() && d_known.bands.empty(); }

private:
    //! A tone or a band that the last step removed.
    struct known {
        double frequency;
        double power; // in the input's units
        int steps;    // for which it has been removed
        int lapses;   // steps in a row in which it failed a test
    };

    struct knowledge {
        dwell_times dwell;
        std::vector<known> tones, bands;
    };

    void follow_tones(const stretch& s, const spectrum& bins, std::vector<float>& removed);
    line_setting setting_of(const stretch& s, const spectrum& bins, const peak& p);
    bool is_removed(const spectrum& bins, const peak& p) const;
    bool has_family(const spectrum& bins, const peak& p) const;
    bool starts_modulated(const stretch& s, double frequency);
    bool is_due(const stretch& s, const spectrum& bins, const peak& p, int core, bool rest_pauses);
    void find_tones(const stretch& s,
                    const spectrum& bins,
                    std::vector<float>& removed,
                    std::vector<float>& left);
    bool is_interference(const stretch& s, const spectrum& bins, const band_fit::band& b);
    void remove_bands(const stretch& s, const spectrum& bins, std::vector<float>& removed);

    line_fit d_line;
    band_fit d_band;
    dependence d_dependence;
    background d_background;
    spectrum d_first_bins; // of the start of a stream
    memory<knowledge> d_known;
    std::vector<peak> d_peaks, d_wide_peaks;
    std::vector<known> d_last;
    bool d_has_changed = false; // the stretch, since its spectrum was measured
};

} // namespace gr::emmp::cleaning
