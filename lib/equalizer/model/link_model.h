// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"
#include "terms/trend.h"

namespace gr::emmp::equalizer {

/*!
 * What is believed about a link at one row, its row 0. With x the samples of each antenna,
 *
 *     raw       = gain (x - dc) at the clock's times, plus the image correction
 *     white     = the whitener applied to raw
 *     white - offset = exp(j carrier) (response * symbols + white noise + impulses)
 *
 * So the response is the channel and the whitener together.
 */
struct link_model {
    //! Taps whose Doppler spread is about 2e-4 of the symbol rate wander by this, over their
    //! energy.
    static constexpr double brisk_fading = 6e-10;

    //! Radians squared a row: about the most that 16-QAM can be tracked through unawares.
    static constexpr double poor_oscillator = 1e-3;
    //! A rough guess is worth as much as this many known symbols.
    static constexpr double rough_rows = 16;

    explicit link_model(const layout& sizes)
        : response(2 * sizes.response_size()), offset(2 * sizes.antennas),
          d_harmless_share(sizes.symbols.min_distance / echo_loss / largest_llr)
    {
    }

    complex_d* taps() { return reinterpret_cast<complex_d*>(response.level.data()); }
    const complex_d* taps() const
    {
        return reinterpret_cast<const complex_d*>(response.level.data());
    }
    //! The energy of a symbol.
    double energy() const { return squared_norm(response.level.data(), response.size()); }
    double snr() const { return energy() / noise_var; }
    //! The variance of a residual that is too small to change any output, as it leaves every LLR
    //! at its limit. A strong signal's residual is mostly the model's own error, such as the tails
    //! of its pulses. That comes and goes with the data, and is neither a change nor an impulse.
    double harmless_var() const { return d_harmless_share * energy(); }
    //! The variance that an outlier must stand out from.
    double outlier_scale() const { return std::max(noise_var, harmless_var()); }
    //! The power gain of the whitener's first tap, which sets the scale of `noise_var`.
    double whitener_gain() const { return whitener.empty() ? 1 : std::norm(whitener[0]); }
    //! The energy of tap t in all branches.
    double tap_energy(const layout& sizes, int t) const;
    int strongest_tap(const layout& sizes) const;
    //! The largest entry of taps(), in whichever branch.
    const complex_d* largest_entry() const;
    bool is_fading() const { return response.noise.slope > 0; }
    bool fades_flat() const { return is_fading() && flat_information > 0; }
    //! The real components of the response that fading moves.
    int moving_size() const { return fades_flat() ? 2 : response.size(); }
    //! From about 1 on, the carrier wanders enough to slip now and then.
    double slipperiness() const;
    //! Nats a row that the wandering paths gain by fitting noise: the gains of their loops.
    double price_of_wander() const;

    //! Samples from one row to the next.
    double period(const layout& sizes) const { return sizes.sps * (1 + clock.slope[0]); }
    double time_of(const layout& sizes, double row) const
    {
        return time + (row + clock.at(row)) * sizes.sps;
    }

    //! Makes row `rows`, which may be negative, the new row 0.
    void advance(const layout& sizes, int64_t rows);
    //! Lets each symbol's response begin `rows` later; taps that leave the span are lost.
    void shift_response(const layout& sizes, int rows);
    //! The symbols then come out turned the other way.
    void turn_response(double angle);
    //! Adds to the carrier's rate, in radians a row, and keeps each symbol's own samples as they
    //! were.
    void add_rate(const layout& sizes, double rate);
    //! Lets the taps wander by at least this share of their energy.
    void allow_fading(double share);

    //! The mean square by which a prediction for `row` misses, over the noise variance.
    double prediction_error(const layout& sizes, double row) const;
    //! Sets the uncertainties to those left by `count` known symbols around row 0.
    void trust(const layout& sizes, double count, double span);

    double time = 0; //!< of row 0, in samples
    std::array<cfloat, settings::max_antennas> dc{};
    std::array<float, settings::max_antennas> gain{}; //!< brings the samples to about unit power
    //! Filters the Q part, for each antenna; the result is added. Empty if there is no image.
    std::vector<cfloat> image;
    //! From antenna c to antenna a at lag j: [(a * antennas + c) * (order + 1) + j]. Or empty.
    std::vector<complex_d> whitener;

    trend clock;    //!< rows by which the samples are taken late
    trend carrier;  //!< radians
    trend response; //!< complex, memory + 1 taps for each branch
    trend offset;   //!< complex, for each antenna

    //! Radians by which GMSK turns more than pi/2 with each bit: 0, unless its estimate shows it.
    double index_turn = 0, index_estimate = 0, index_information = 0;

    //! In flat fading the taps keep their shape, and only their common gain moves. This is the
    //! information on that shape; 0 if they move apart.
    double flat_information = 0;
    double noise_var = 1;
    //! Of a branch's dimensions, the share that noise fills: less than 1 for real samples, a dead
    //! antenna or an empty band.
    double noise_share = 1;
    double impulse_share = 0;  //!< of the samples
    double impulse_ratio = 0;  //!< their variance over the noise's
    double swing_evidence = 0; //!< nats for the outliers' being swings of the carrier instead
    double history = 0;        //!< rows that the noise's statistics stand on
    std::vector<complex_d> noise_covariance; //!< of the raw noise, as learn_whitener lays it out

private:
    //! Echoes may bring two sequences of symbols closer by this factor, in squared distance.
    static constexpr double echo_loss = 2;

    double d_harmless_share;
};

//! Taps of the image correction to either side of the middle one.
inline int image_reach(const layout& sizes)
{
    return (layout::widest_skew + 1) * sizes.phases * sizes.shape.rows_per_symbol;
}

//! The response's derivative by time in rows, less what a turn of the carrier would explain.
void differentiate(const layout& sizes, const cfloat* response, cfloat* out);

} // namespace gr::emmp::equalizer
