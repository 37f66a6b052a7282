// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/rule.h"

namespace gr::emmp::cleaning {
namespace {

// Shares of the rest's power. A modem spends no more than `dominant` on a pilot.
constexpr float dominant = 0.75F, harmful = 0.125F;
//! QAM and shaped pulses fall further short of noise than this, in kurtosis or in bandwidth.
constexpr float as_noise = 0.88F;
constexpr float least_contrast = 4;

} // namespace

bool may_be_interference(const line_setting& line)
{
    if (line.has_family)
        return false;
    if (line.share > dominant)
        return true;
    // A weaker one must be unlike a pilot, and unlike one station among others.
    if (line.share > harmful)
        return line.is_pure && (line.is_on_signal || line.rest_pauses);
    return line.is_dc && line.is_only;
}

bool may_be_interference(const band_evidence& band)
{
    return band.is_steady && !band.has_family &&
           (band.is_resonance || (band.is_on_signal && band.is_only && band.share > harmful));
}

bool are_impulses(const click_evidence& clicks)
{
    constexpr float widest = 2.7F; // an impulse behind a radio's filter; eight symbols have about 6
    return clicks.width < widest && clicks.height > loud_click;
}

bool are_interference(const click_evidence& clicks)
{
    return are_impulses(clicks) && clicks.duty < sparse_duty && clicks.grouping <= 0;
}

bool looks_like_noise(const train_evidence& train)
{
    constexpr int shortest_packet = 7;
    // A drum's beat dies away, and a jammer's pulse does not.
    const bool decays = train.width > 64 && train.kurtosis * as_noise > 1;
    return train.contrast > least_contrast && train.bandwidth > as_noise && !decays &&
           (train.kurtosis > as_noise || train.width < shortest_packet);
}

train_content content_of(const train_evidence& train)
{
    constexpr float densest = 0.38F;      // over this duty, the pulses are the signal
    constexpr float as_tone = 0.6F;       // at an SNR of 5 dB
    constexpr float shortest_period = 24; // samples; faster pulses are chips
    if (train.period < shortest_period || train.duty < sparse_duty ||
        train.contrast < least_contrast)
        return train_content::anything;
    // A tone that is keyed within its pulses varies as much as noise does.
    if (train.duty < densest && train.coherence > as_tone && train.kurtosis < as_noise)
        return train_content::tone;
    if (train.duty < densest && looks_like_noise(train))
        return train_content::noise;
    // A sweep may cross the band in too few samples to be traced.
    return train.bandwidth > as_noise ? train_content::waveform : train_content::anything;
}

} // namespace gr::emmp::cleaning
