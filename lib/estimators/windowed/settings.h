// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <optional>
#include <string>

namespace gr::emmp {

enum class estimator_kind { autoregression, blind_channel, referenced_channel };

//! The fewest samples from which so many coefficients are estimated.
constexpr int least_samples_for(int coefficients) { return 4 * coefficients + 12; }
//! An order that is chosen has at least this many samples for each pole.
constexpr int samples_a_chosen_pole = 16;

//! The parameters of ar_estimator and channel_estimator, which their headers describe.
struct estimator_settings {
    static constexpr int max_order = 256;
    static constexpr int max_chosen_order = 32;
    static constexpr int max_blind_taps = 256;
    static constexpr int max_short_taps = 512, max_taps = 1 << 14;
    static constexpr int max_engine_size = 64;
    static constexpr int max_moving_size = 128; //!< taps or poles whose drift is learned
    static constexpr int max_window = 1 << 20;
    static constexpr int max_hop = 1 << 22;
    static constexpr int longest_delay = 1 << 18;

    estimator_kind kind = estimator_kind::autoregression;
    int num_taps = 0;
    int ar_order = 0;
    double noise_var = 0;
    int window = 4096;
    int hop = 0;
    std::string method = "fast";
    int max_iterations = 0;
    double tolerance = 0.08;
    std::string schedule = "sweeps";
    double drift = 0;
    std::string tag_prefix;
    int max_delay = 0;
    bool learns_drift = false; //!< `drift` was not given, and is 0
    bool tap_prior = true;

    //! A long channel is fitted by transforms, and not by a factorisation.
    static bool is_long(int num_taps) { return num_taps > max_short_taps; }

    //! Throws std::invalid_argument, naming a parameter that is out of bounds.
    void check() const;

    //! Without a value it is learned.
    void set_drift(std::optional<double> given)
    {
        drift = given.value_or(0);
        learns_drift = !given;
    }

    int step() const { return hop > 0 ? hop : window; }
    //! The fewest samples that give an estimate. A long channel has three for each tap.
    int least_samples() const
    {
        return least_samples_for(num_taps + least_poles()) - (is_long(num_taps) ? num_taps : 0);
    }
    bool chooses_order() const { return kind == estimator_kind::autoregression && ar_order == 0; }
    int least_poles() const { return chooses_order() ? 1 : ar_order; }
    int most_poles() const;
    //! Nats that a step must gain a window for the climb to go on.
    double least_gain() const { return tolerance * (num_taps + ar_order); }
    bool uses_engine() const;
    int iteration_limit() const;
    //! Whether an estimator built for `other` serves as well.
    bool same_shape(const estimator_settings& other) const;
};

} // namespace gr::emmp
