// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/settings.h"

#include "engine/checks.h"
#include "equalizer/model/layout.h"

namespace gr::emmp::demodulator {

void settings::check() const
{
    in_range("samp_rate", samp_rate, 1e-9, 1e15);
    require(symbol_rate == 0 || (symbol_rate <= samp_rate && symbol_rate * most_sps >= samp_rate),
            "symbol_rate", symbol_rate,
            "0, or from " + to_text(samp_rate / most_sps) + " to samp_rate (" + to_text(samp_rate) +
                ")");
    if (offset)
        in_range("offset", *offset, -samp_rate / 2, samp_rate / 2);
    if (tuned) {
        in_range("the tuning's sps", tuned->sps, tuned->is_manchester ? 2 : 1, 2 * most_sps);
        in_range("the tuning's offset", tuned->offset, -1, 1);
        require(tuned->bandwidth == 0 ||
                    (tuned->bandwidth * tuned->sps > 0.1 && tuned->bandwidth < 9),
                "the tuning's bandwidth", tuned->bandwidth, "0, or about the signal's");
        in_range("the tuning's carrier_reach", tuned->carrier_reach, 0, chip_rate(*tuned));
        in_range("the tuning's tilt", tuned->tilt, -4, 4);
        in_range("the tuning's data_angle", tuned->data_angle, -sync::two_pi, sync::two_pi);
        require(!tuned->is_manchester || may_be_manchester(), "the tuning's is_manchester", "set",
                "used with two points and no training");
    }
    in_range("num_taps", num_taps, 0, equalizer::settings::max_taps);
    for_equalizer(2, 0).check();
    require(points.size() == 1U << bits(), "the number of points", points.size(), "a power of 2");
    require(!is_fsk || points.size() <= 8, "the number of levels", points.size(), "2, 4 or 8");
}

int settings::bits() const { return static_cast<int>(std::log2(points.size())); }

bool settings::allows_plain() const
{
    const bool is_bpsk = may_be_manchester() && points[0] == -points[1] && points[0].imag() == 0;
    return (is_fsk || is_bpsk) && training.empty() && antennas == 1 && num_taps == 0 &&
           ar_order == 0;
}

equalizer::settings settings::for_equalizer(double input_sps, double data_angle) const
{
    equalizer::settings result{static_cast<const equalizer_options&>(*this), is_fsk};
    result.sps = input_sps;
    result.find_frames = !training.empty();
    if (num_taps == 0)
        result.num_taps = waveform == "oqpsk" ? 9 : 7;
    for (auto& point : result.points)
        point *= equalizer::phasor(data_angle);
    return result;
}

bool settings::may_be_manchester() const
{
    return points.size() == 2 && waveform == "linear" && training.empty();
}

sync::range settings::rates() const
{
    constexpr double error = equalizer::layout::widest_clock;
    if (symbol_rate == 0)
        return {1 / most_sps, highest_rate};
    return {given_rate() * (1 - error), std::min(1., given_rate() * (1 + error))};
}

sync::range settings::searched_rates() const
{
    constexpr double error = equalizer::layout::widest_clock;
    return {rates().low * (1 - error), std::min(1., rates().high * (1 + error))};
}

double settings::allowed_offset(double measured, double rate) const
{
    if (!offset)
        return measured;
    const double given = *offset / samp_rate;
    const double reach = equalizer::layout::widest_rate / sync::two_pi * rate;
    return std::clamp(measured, given - reach, given + reach);
}

} // namespace gr::emmp::demodulator
