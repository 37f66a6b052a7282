// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/engine/state_space.h>

#include <array>
#include <memory>
#include <string>

namespace gr::emmp {

//! Which of the series' inputs, transition_matrices and observation_matrices come as streams.
using known_streams = std::array<bool, 3>;

//! A model that the engine can learn from such streams. V is double or std::complex<double>.
template <class V>
struct stream_model {
    static constexpr int most_observed = 16;

    //! Throws std::invalid_argument.
    stream_model(engine::state_space<V> given, const known_streams& streams);

    //! The values in one item of each known stream, whether it comes or not.
    std::array<int, 3> known_widths() const { return {states, states * states, observed * states}; }

    engine::state_space<V> model;
    known_streams known;
    engine::matrix<V> transition_matrix; //!< at the model's own theta
    int states = 0, observed = 0;
    int least_values = 0; //!< of y, that a fit needs
};

template <class V>
struct model_settings {
    //! It is checked once, and not with each change, because its nodes may call a user's code.
    std::shared_ptr<const stream_model<V>> model;
    int window;
    int hop;
    int max_iterations;
    double tolerance;
    int segment;
    bool error_bars;
    std::string tag_prefix;

    int step() const { return hop > 0 ? hop : window; }
    engine::learn_options options() const;
    //! Throws std::invalid_argument.
    void check() const;
};

} // namespace gr::emmp
