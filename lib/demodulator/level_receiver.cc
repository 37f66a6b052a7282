// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/level_receiver.h"

#include "demodulator/tone_detector.h"
#include "sync/bpsk_carrier.h"

namespace gr::emmp::demodulator {
namespace {

sync::channel
band_of(const sync::channelizer& input, const tuning& tuned, double wider, double over)
{
    const double width = (tuned.bandwidth > 0 ? tuned.bandwidth : 1) + wider;
    constexpr double rolloff = 0.25;
    return input.cut(tuned.offset, (1 + rolloff) * width / 2,
                     over * std::max(width, chip_rate(tuned)), [&](double frequency) {
                         const double ratio = tuned.tilt == 0 ? 1 : 1 + frequency / tuned.offset;
                         return sync::root_raised_cosine(2 * std::abs(frequency) / width, rolloff) *
                                std::pow(std::clamp(ratio, 0.5, 1.5), tuned.tilt);
                     });
}

} // namespace

sync::channelizer discriminate(const sync::channelizer& input, const tuning& tuned)
{
    sync::channel band = sync::levelled(band_of(input, tuned, 0, 3), 32 / chip_rate(tuned));
    const int count = length(band.values);
    const std::vector<float> turns = sync::turns_of(band.values);
    const double gain = 1 / (2 * sync::two_pi * band.step);
    const auto own = [&](int i) {
        return gain * ((i > 0 ? turns[i - 1] : 0) + (i + 1 < count ? turns[i] : 0));
    };
    const series usual = sync::local_mean(tabulate(count, own), sync::powers_of(band.values),
                                          sync::nearest(24 / chip_rate(tuned) / band.step));
    for (int i = 0; i < count; ++i)
        band.values[i] = static_cast<float>(
            usual[i] + (own(i) - usual[i]) * std::min(1.F, 2 * std::norm(band.values[i])));
    sync::spend(2. * count);
    return {band, true};
}

level_receiver::level_receiver(const sync::channelizer& input,
                               const tuning& tuned,
                               const level_set& levels)
    : d_input(input), d_levels(levels), d_tuned(tuned)
{
    if (tuned.carrier_reach > 0) {
        sync::coherent_bpsk found =
            sync::recover_carrier(input, tuned.offset, tuned.carrier_reach, chip_rate(tuned));
        d_waveform.emplace(found.in_phase, true);
        d_carrier = std::move(found.frequency);
    } else if (!tuned.is_baseband) {
        d_waveform = discriminate(input, tuned);
    }
}

sliced level_receiver::glance() const
{
    return slice(waveform(), chip_rate(d_tuned), d_levels,
                 d_levels.size() == 2 && d_carrier.values.empty() ? 0.3 : 0);
}

sliced level_receiver::best_plain() const
{
    // A transmitter's clock may be further off than the plain receiver follows.
    constexpr double reach = 0.012, followed = 0.002, least_strength = 20;
    sliced best = glance();
    double rate = chip_rate(d_tuned);
    for (const sync::burst_line& line :
         sync::transition_lines(waveform(), {rate * (1 - reach), rate * (1 + reach)}, 1)) {
        if (line.strength < least_strength || std::abs(line.frequency / rate - 1) < followed)
            continue;
        if (sliced other = slice(waveform(), line.frequency, d_levels, 0.3);
            other.found.score > best.found.score)
            best = std::move(other), rate = line.frequency;
    }
    for (const double boost : d_levels.size() == 2 ? series{-0.2, 1.2, 4} : series{0.25, 0.6}) {
        sliced other = slice(waveform(), rate, d_levels, boost);
        if (other.found.score > best.found.score)
            best = std::move(other);
        else if (boost > 0)
            break;
    }
    return best;
}

detection level_receiver::detect(const sliced& plain) const
{
    const double rate = chip_rate(d_tuned);
    detection found = detect_sequence(waveform(), rate, d_levels, plain);
    if (d_waveform && d_carrier.values.empty() && d_levels.size() == 2 && !plain.times.empty())
        detect_tones(band_of(d_input, d_tuned, 0.4 * rate, 6), rate, d_levels, plain, found);
    return found;
}

double level_receiver::carrier_at(const sliced& plain, int symbol) const
{
    return d_carrier.values.empty() ? plain.track.offset[symbol]
                                    : d_carrier.real_at(plain.times[symbol]);
}

} // namespace gr::emmp::demodulator
