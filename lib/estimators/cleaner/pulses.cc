// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/pulses.h"

#include <volk/volk.h>

namespace gr::emmp::cleaning {
namespace {

constexpr int steps_between_looks = 4; // at loud parts that proved to be no train

constexpr int steps_of_proof = 64;    // that data which were seen in a train protect it for
constexpr int too_short_for_data = 8; // samples
constexpr int most_components = 10;   // of a waveform that repeats
constexpr int fewest_samples = 256;

// Duties. Under the first a pulsed carrier is a radar or a beacon, and harms little; over the
// second, pulses are the signal.
constexpr float least_jamming = 0.04F;
constexpr float most_jamming = 0.38F;

//! Whether the powers vary more than those of Gaussian noise.
bool is_heavy_tailed(const float* powers, int count, bool is_real)
{
    constexpr float ripple = 0.03F; // of a background whose level is not quite steady
    constexpr float deviations = 4;
    return kurtosis(powers, count) >
           gaussian_kurtosis(is_real) * (1 + ripple + deviations / std::sqrt(float(count)));
}

bool are_alike(int width, int other) { return std::abs(width - other) <= 1 + other / 8; }

//! Short bursts of PSK or QAM are as steady as a sweep, and as unlike each other as noise.
bool hold_symbols(const pulse_traits& pulses)
{
    return pulses.could_hold_data() && pulses.have_steady_envelope() &&
           !pulses.resemble_each_other() && !pulses.are_clipped();
}

range hop_in_view(const stretch& s)
{
    return {s.hop.begin - s.view.begin, s.hop.end - s.view.begin};
}

} // namespace

pulse_remover::pulse_remover(int largest, const transforms& plans, chirp_remover& chirps)
    : d_chirps(chirps), d_finder(largest), d_traits(largest, plans)
{
    d_removed.reserve(largest / 2 + 1);
}

void pulse_remover::weigh(const stretch& s)
{
    cfloat* x = s.x + s.view.begin;
    volk_32fc_32f_multiply_32fc(x, x, d_finder.weights(), s.view.size());
}

//! A few packets may fail to show their structure, so it counts for a while once it is seen.
bool pulse_remover::hold_data()
{
    if (d_train_for == 0 && d_traits.repeat_within())
        d_data_for = steps_of_proof;
    return d_data_for > 0;
}

pulse_remover::train pulse_remover::judge_train(const stretch& s, const float* powers)
{
    pulse_traits& pulses = d_traits;
    pulses.look_at(s.x + s.view.begin, powers, s.view.size(), d_finder.pulses(), s.is_real);
    if (pulses.duty() < least_jamming || !pulses.are_persistent())
        return train::none;
    const bool are_regular = pulses.have_one_width() && pulses.period() > 0;
    const bool are_short = pulses.width() <= pulse_finder::longest_outlier;
    const bool are_dense = pulses.duty() > most_jamming;
    if (!are_regular && (are_dense || !are_short))
        return train::none;
    const auto colour = pulses.measure_colour();
    if (are_dense) // a sweep that crosses the band in too few samples to be traced
        return are_short && colour.fills_band && !colour.is_tone ? train::ramps : train::none;
    if (colour.is_tone && (are_short || pulses.have_steady_envelope()))
        return are_regular && pulses.have_one_power() && (are_short || pulses.are_coherent())
                   ? train::tone
                   : train::none;

    bool is_noise = false;
    if (!are_short)
        is_noise = colour.is_flat && pulses.have_gaussian_envelope() && !hold_data();
    else if (are_regular)
        is_noise =
            (colour.fills_band && !hold_symbols(pulses)) || pulses.width() <= too_short_for_data;
    else if (colour.is_white && pulses.width() <= 2 * too_short_for_data)
        is_noise = !pulses.share_a_carrier();
    else
        is_noise = (pulses.could_hold_data() ? colour.is_flat : colour.fills_band) &&
                   !pulses.are_clicks() && pulses.have_one_width() &&
                   pulses.have_gaussian_envelope();
    return is_noise ? train::noise : train::none;
}

bool pulse_remover::remove_train(const stretch& s, float* powers)
{
    const int count = s.view.size();
    d_data_for = std::max(d_data_for - 1, 0);
    if (d_rest_for-- > 0)
        return false;
    d_rest_for = 0;
    const train before = std::exchange(d_last_train, train::none);
    d_train_for = before == train::none ? 0 : (d_train_for + 1) % steps_between_looks;
    if (!is_heavy_tailed(powers, count, s.is_real))
        return false;
    train kind = train::none;
    if (d_finder.find_train(powers, count, s.is_real)) {
        kind = d_last_train = judge_train(s, powers);
        // One miss is let pass, as when the train stops.
        if (kind == train::none && d_data_for == 0 && are_alike(d_traits.width(), d_last_width))
            kind = before;
        d_last_width = d_traits.width();
    }
    if (kind == train::none) {
        d_rest_for = steps_between_looks - 1;
        return false;
    }
    d_removed = d_finder.pulses();
    const bool is_one_waveform =
        kind == train::tone || (!d_traits.are_clicks() && d_traits.period() > 0);
    const cfloat* analytic = is_one_waveform ? d_chirps.analytic(s) : nullptr;
    if (analytic && d_chirps.subtract_periodic(s, d_traits.period(),
                                               std::min(d_traits.width() - 1, most_components)))
        return true;
    if (kind == train::ramps) { // or short bursts, since they differ
        d_removed.clear();
        d_rest_for = steps_between_looks - 1;
        return false;
    }
    if (kind == train::tone) {
        const float noise = d_finder.model().quiet * (s.is_real ? 2.F : 1.F);
        d_chirps.subtract(
            s, d_chirps.tracer().trace(analytic, s.view, 0, noise, d_finder.model().loud), noise);
        powers_of(s.x + s.view.begin, count, powers);
        if (is_heavy_tailed(powers, count, s.is_real) &&
            d_finder.find_train(powers, count, s.is_real))
            weigh(s);
    } else if (const auto colour = d_traits.measure_colour();
               d_traits.are_clicks() && colour.is_white && !colour.background_is_white) {
        d_filler.fill(s.x + s.view.begin, count, d_removed, hop_in_view(s));
    } else {
        weigh(s);
    }
    return true;
}

//! Keeps the pulses that tower over everything else within some pitch periods of them.
bool pulse_remover::stand_alone(const float* powers, int count)
{
    constexpr int near = too_short_for_data, far = 768; // samples; 16 ms at 48 kS/s
    constexpr float towering = 4;                       // in power
    auto& pulses = d_finder.pulses();
    const auto has_company = [&](range pulse) {
        const float like = *std::max_element(powers + pulse.begin, powers + pulse.end) / towering;
        for (int distance = near; distance < far; ++distance)
            for (const int at : {pulse.begin - 1 - distance, pulse.end + distance})
                if (at >= 0 && at < count && powers[at] > like)
                    return true;
        return false;
    };
    pulses.erase(std::remove_if(pulses.begin(), pulses.end(), has_company), pulses.end());
    return !pulses.empty();
}

//! Takes off the finder's list the outliers that may belong to a signal. False if none is left.
bool pulse_remover::keep_true_impulses(const stretch& s, const float* powers)
{
    const int count = s.view.size();
    const cfloat* x = s.x + s.view.begin;
    pulse_traits& pulses = d_traits;
    pulses.look_at(x, powers, count, d_finder.pulses(), s.is_real);
    const int found = int(d_finder.pulses().size());
    const bool are_several = found > pulse_traits::several;
    const bool vary = pulses.vary_in_power();
    // Pulses of one power that come in packets, or at the edges of crowds, are keying.
    const bool may_be_keyed =
        !vary && (d_finder.passed_over() > found || (are_several && pulses.come_in_packets()));
    if (may_be_keyed && !stand_alone(powers, count))
        return false;
    pulses.look_at(x, powers, count, d_finder.pulses(), s.is_real);
    const auto colour = pulses.measure_colour();
    const bool are_clicks = pulses.are_clicks();
    if (pulses.could_hold_data() && !(pulses.have_gaussian_envelope() && colour.is_flat))
        return false; // packets
    if (colour.is_white && (pulses.width() > too_short_for_data
                                ? !pulses.have_gaussian_envelope() && pulses.have_one_width()
                                : pulses.duty() > least_jamming && pulses.share_a_carrier()))
        return false; // short bursts, or pulse-position modulation
    if (!colour.is_white || !are_clicks) {
        // A filter's impulse response, or else a radar's pulse, a chip or a voice's pitch pulse.
        const bool are_sparse = are_clicks && pulses.duty() < least_jamming / 2;
        if (!colour.fills_band && !vary && !are_sparse)
            return false;
        const bool may_be_voice =
            (are_several && pulses.come_in_packets()) ||
            (!vary && pulses.keep_a_pitch() && pulses.period() == 0) ||
            !(pulses.come_at_random() || d_finder.has_steady_background(count));
        const bool may_be_chips =
            !vary && are_several && (!colour.fills_band || !are_sparse) &&
            (colour.fills_band ? pulses.share_a_carrier() : pulses.period() > 0);
        if ((may_be_voice || may_be_chips) && !stand_alone(powers, count))
            return false;
    }
    // Among many at random times, some fall close together.
    constexpr int most_merged = 4;
    if (const int kept = int(d_finder.pulses().size());
        kept > pulse_traits::several && kept > 2 * d_finder.passed_over() &&
        !pulses.come_in_packets() && d_finder.has_steady_background(count))
        d_finder.adopt_passed_over(most_merged * pulses.width());
    return true;
}

void pulse_remover::remove_impulses(const stretch& s, const float* powers)
{
    const int count = s.view.size();
    if (!d_finder.find_outliers(powers, count, s.is_real) || !keep_true_impulses(s, powers))
        return;
    cfloat* x = s.x + s.view.begin;
    const auto colour = d_traits.measure_colour();
    d_removed = d_finder.pulses();
    if (colour.is_white && d_traits.width() == 1) // what is loud beside such an impulse is signal
        d_finder.cores(powers, d_removed);
    if (colour.has_no_stop_band)
        d_filler.fill(x, count, d_removed, hop_in_view(s));
    else
        for (const range pulse : d_removed)
            std::fill(x + pulse.begin, x + pulse.end, cfloat{});
}

const std::vector<range>& pulse_remover::run(const stretch& s, float* powers, bool after_sweep)
{
    d_removed.clear();
    const int count = s.view.size();
    if (count < fewest_samples)
        return d_removed;
    if (after_sweep) {
        if (is_heavy_tailed(powers, count, s.is_real) &&
            d_finder.find_train(powers, count, s.is_real)) {
            d_removed = d_finder.pulses();
            weigh(s);
        }
    } else if (!remove_train(s, powers)) {
        remove_impulses(s, powers);
    }
    return d_removed;
}

} // namespace gr::emmp::cleaning
