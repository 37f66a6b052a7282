// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

/*
 * What the cleaner may remove. The stages propose and fit interference, and measure the evidence
 * below; these functions alone give the verdict on lines and bursts. Something goes only if
 *
 *   1. it is featureless, so that it has nothing to carry information with;
 *   2. it is independent of everything else in the samples;
 *   3. it is none of a family, as the partials of a note or the pulses of a reply are; and
 *   4. it does harm, so that there is a reason to touch the samples.
 *
 * A line must also have outlasted any dash or note: see dwell_times. A sweep is featureless if its
 * ramps repeat: see sweep_remover::judge.
 */

namespace gr::emmp::cleaning {

//! Radars and beacons are on for less of the time than this, and jammers and keying for more.
constexpr float sparse_duty = 0.04F;
//! The height from which clicks do harm. A signal's own steps and pitch pulses seldom reach it.
constexpr float loud_click = 100;

//! What the spectrum shows of a line.
struct line_setting {
    float share;       //!< its power over that of all that is no line
    bool is_pure;      //!< it keeps within a bin or two
    bool is_dc;        //!< at 0 Hz of a complex stream, where a receiver has a line of its own
    bool has_family;   //!< it is on a grid, in a chord or in a crowd of lines
    bool is_only;      //!< no other line is about as strong
    bool is_on_signal; //!< the wide floor under it is provably no noise
    bool rest_pauses;  //!< the rest comes and goes, which no pilot's own signal does
};

//! A peak that is wider than a line.
struct band_evidence {
    float share;       //!< its power over that of the rest
    bool has_family;   //!< it lies among peaks that come and go, as notes do
    bool is_only;      //!< the other peaks together are far weaker
    bool is_steady;    //!< in level
    bool is_resonance; //!< Gaussian, and with the skirts that no transmitter's filter leaves
    bool is_on_signal; //!< the wide floor under it is provably no noise
};

//! The short outliers of a stretch, taken together.
struct click_evidence {
    float width;    //!< effective, in samples
    float duty;     //!< the share of the samples that their main parts take
    float height;   //!< a typical one's power over the noise, once both are whitened
    float grouping; //!< nats for their coming in groups, rather than at random or regularly
};

//! The loud parts of a stretch, taken together.
struct train_evidence {
    float duty;
    float contrast;  //!< their power over that between them
    float period;    //!< 0 unless they have one period and one width throughout
    int width;       //!< in samples
    float bandwidth; //!< over that of the samples between them
    float kurtosis;  //!< over that of Gaussian noise
    float coherence; //!< 1 for a plain tone
};

enum class train_content { anything, noise, tone, waveform };

//! Rules 3 and 4, which cost less to test than a line's steadiness and independence.
bool may_be_interference(const line_setting& line);
//! Rules 1, 3 and 4; independence is tested after them.
bool may_be_interference(const band_evidence& band);
//! Rules 1 and 4. Weak pulses may also have a family that is lost in the noise.
bool are_impulses(const click_evidence& clicks);
bool are_interference(const click_evidence& clicks);
//! Whether the pulses fill the band and vary as noise does, whatever their times are.
bool looks_like_noise(const train_evidence& train);
//! As what the pulses may be removed; `anything` means that they stay. Noise must still prove to
//! have no cyclic prefix, and a waveform to repeat.
train_content content_of(const train_evidence& train);

} // namespace gr::emmp::cleaning
