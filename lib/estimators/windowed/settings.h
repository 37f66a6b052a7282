// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>

namespace gr::emmp {

enum class estimator_kind { autoregression, blind_channel, referenced_channel };

//! The parameters of ar_estimator and channel_estimator, which their headers describe.
struct estimator_settings {
    static constexpr int max_order = 256;
    static constexpr int max_blind_taps = 256;
    static constexpr int max_taps = 512;
    static constexpr int max_engine_size = 64;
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

    //! Throws std::invalid_argument, naming a parameter that is out of bounds.
    void check() const;

    int step() const { return hop > 0 ? hop : window; }
    //! The fewest samples that give an estimate.
    int least_samples() const { return 4 * (num_taps + ar_order) + 12; }
    //! Nats that a step must gain a window for the climb to go on.
    double least_gain() const { return tolerance * (num_taps + ar_order); }
    bool uses_engine() const;
    int iteration_limit() const;
    //! Whether an estimator built for `other` serves as well.
    bool same_shape(const estimator_settings& other) const;
};

} // namespace gr::emmp
