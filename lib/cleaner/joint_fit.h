// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/bursts/clicks.h"
#include "cleaner/bursts/trains.h"
#include "cleaner/lines/safe_lines.h"
#include "cleaner/stages.h"
#include "cleaner/sweeps/sweeps.h"

namespace gr::emmp::cleaning {

/*!
 * The cleaner's model: the samples are a wanted signal plus lines, a sweep and bursts. Each of
 * those terms is fitted in turn to what the other two leave, and again whenever one of them has
 * moved. So each is found, and judged by the rule, in samples that the others no longer hide.
 *
 * A term may also hold something that stays in the output, such as a station's carrier. That is
 * taken out only while the other terms are fitted.
 */
class joint_fit final : public stages
{
public:
    explicit joint_fit(int span);

    void restart(std::optional<double> shift) override;
    void run(const stretch& whole, const cleaner_settings& kinds, removals& result) override;

private:
    enum term { lines, sweep, bursts, terms };

    //! A term's waveform. The arrays mean something only while their flags are set.
    struct estimate {
        volk::vector<cfloat> all, removed;
        bool is_there = false, is_removed = false;
        bool is_fitted = false; // in this step
        bool is_stale = true;   // the others have moved since then
    };

    double refit(term which, const stretch& whole, const cleaner_settings& kinds, removals& result);
    // Each subtracts what goes, and returns whether there was any.
    bool remove_lines(const stretch& s, const cleaner_settings& kinds, removals& result);
    bool remove_sweep(const stretch& s, const cleaner_settings& kinds, removals& result);
    bool remove_bursts(const stretch& s, const cleaner_settings& kinds, removals& result);
    //! After that: subtracts what stays, and returns whether there was any.
    bool mask(term which, const stretch& s, const cleaner_settings& kinds, const removals& result);
    void narrow_to(range cleaned) { d_part = cleaned.moved(d_part.begin); }

    transforms d_plans;
    spectrum d_bins;
    safe_lines d_lines;
    chirp_remover d_chirps;
    sweep_remover d_sweeps;
    click_remover d_clicks;
    train_remover d_trains;

    std::array<estimate, terms> d_estimates;
    range d_part; // of the stretch, in which all the estimates hold
    // Bursts may be the wanted packets, so they are masked only to check the verdict on a tone.
    bool d_tone_is_at_stake = false;
    bool d_clicks_stay = false;
    volk::vector<cfloat> d_input, d_residual;
};

} // namespace gr::emmp::cleaning
