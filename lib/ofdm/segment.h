// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/layout.h"
#include "ofdm/samples.h"
#include "terms/trend.h"

#include <optional>

namespace gr::emmp::ofdm {

//! Nats by which a rival must beat the model before the receiver acts on it.
constexpr double decisive = 10;

//! One OFDM symbol: what was received, the model's values for it, and the last E-step's results.
struct symbol {
    explicit symbol(int carriers)
        : is_data(carriers), is_used(carriers), weight(carriers), misfit(carriers),
          d_arrays(carriers, 5)
    {
    }

    planar received() { return d_arrays[0]; }
    planar known() { return d_arrays[1]; }
    planar response() { return d_arrays[2]; } //!< Theta, before the turn by `phase` and `ramp`
    planar weighted_mean() { return d_arrays[3]; }
    planar mean() { return d_arrays[4]; }

    int64_t index = 0;    //!< in the frame
    int64_t window = 0;   //!< the first sample of its FFT
    double frequency = 0; //!< that was taken out before the FFT, in radians a sample
    int cells = 0, data_cells = 0;
    const kernels::carrier_alphabet* alphabet = nullptr;
    std::vector<float> is_data, is_used, priors;

    double phase = 0, ramp = 0; //!< of the carrier; and of the clock, for each carrier
    float noise_scale = 1;      //!< over 1 for a symbol that an impulse has hit
    bool is_drowned = false;    //!< the signal does not show in it

    std::vector<float> weight, misfit;
    kernels::carrier_sums sums{};

private:
    planar_buffer d_arrays;
};

//! A Gaussian message about a step of one parameter.
struct step_message {
    double mean, information;
};

//! A steady tone in the samples, DC included.
struct tone {
    double frequency; //!< in radians a sample
    int64_t origin;   //!< the sample at which it has `amplitude`
    std::complex<double> amplitude;
};

/*!
 * Neighbouring symbols of one frame, and their model. On carrier k of symbol t,
 *
 *     Y = exp(j (phase[t] + ramp[t] k)) response[t][k] X + Z
 *
 * where Z has the variance noise_scale[t] variances[k], once the tones are out of the samples.
 */
struct segment {
    symbol* begin() { return symbols.data(); }
    symbol* end() { return symbols.data() + size; }
    symbol& operator[](int t) { return symbols[t]; }
    int cells()
    {
        int sum = 0;
        for (const symbol& each : *this)
            sum += each.cells;
        return sum;
    }

    std::vector<symbol> symbols; //!< those past `size` are spare
    int size = 0;

    // What acquisition chose. The phases and ramps are what these leave.
    int64_t first_window = 0;
    double frequency = 0, frequency_var = 0;
    float input_gain = 1;

    trend phase, ramp; //!< at the symbol that comes next; a row is a symbol
    std::vector<float> variances;
    std::vector<tone> tones;
    //! The payload's level over that of its constellation, which is learned once it is not 1.
    float payload_gain = 1;

    int orders = 0;                //!< terms of the polynomial in time that the response follows
    int paths = 0;                 //!< of the mean response
    std::optional<int> path_limit; //!< for a candidate's start
    double parameters = 0;
    double response_charge = 0, noise_charge = 0;
    bool is_coloured = false;
};

} // namespace gr::emmp::ofdm
