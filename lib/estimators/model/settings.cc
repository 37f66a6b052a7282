// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/model/settings.h"

#include "engine/checks.h"
#include "engine/problem.h"

namespace gr::emmp {
namespace {

constexpr int shortest_window = 16, longest_window = 1 << 20;
constexpr int values_per_parameter = 4;
//! Of window (states + observed)^2. While its covariances have not settled, a section keeps up to 8
//! values for each of these, so that a window takes 1 GB at most.
constexpr int most_memory = 1 << 23;

template <class V>
int count_parameters(const engine::node<V>& of)
{
    const auto size = static_cast<int>(of.noise.rows());
    const int of_noise = of.learn_noise == engine::noise_form::full       ? size * (size + 1) / 2
                         : of.learn_noise == engine::noise_form::diagonal ? size
                         : of.learn_noise == engine::noise_form::scale    ? 1
                                                                          : 0;
    return of_noise + (of.learn_theta ? static_cast<int>(of.theta.size()) : 0);
}

} // namespace

template <class V>
stream_model<V>::stream_model(engine::state_space<V> given, const known_streams& streams)
    : model(std::move(given)), known(streams)
{
    // One section of data shows the engine all that it checks of a model.
    engine::series<V> probe{engine::matrix<V>::Zero(1, model.observation.noise.rows())};
    const engine::state_space<V> whole = engine::completed(model, probe);
    transition_matrix = model.transition.multiplier(model.transition.theta);
    states = static_cast<int>(transition_matrix.rows());
    observed = in_range("the model's number of observed components",
                        static_cast<int>(probe.y.cols()), 1, most_observed);
    probe.transition_matrices.setZero(known[1] ? 1 : 0, known_widths()[1]);
    probe.observation_matrices.setZero(known[2] ? 1 : 0, known_widths()[2]);
    engine::check_learnable(whole, probe, {});
    least_values = values_per_parameter *
                   (count_parameters(model.transition) + count_parameters(model.observation));
}

template <class V>
engine::learn_options model_settings<V>::options() const
{
    engine::learn_options chosen;
    chosen.max_iterations = max_iterations;
    chosen.tolerance = tolerance;
    chosen.segment = segment;
    chosen.error_bars = error_bars;
    return chosen;
}

template <class V>
void model_settings<V>::check() const
{
    const int size = model->states + model->observed;
    const int least = std::max(shortest_window, (model->least_values - 1) / model->observed + 1);
    const int most = std::min(longest_window, most_memory / size / size);
    require(least <= most, "the size of the model's state", model->states,
            "smaller, as no window that can fit it has the memory");
    require(window >= least && window <= most, "window", window,
            "from " + to_text(least) + " to " + to_text(most) + " for this model");
    require(hop >= 0 && hop <= window, "hop", hop,
            "0 (a whole window), or from 1 to the window (" + to_text(window) + ")");
    in_range("max_iterations", max_iterations, 1, 100000);
    require(tolerance >= 0, "tolerance", tolerance, "at least 0");
    require(segment >= 1, "segment", segment, "at least 1");
}

template struct stream_model<double>;
template struct stream_model<std::complex<double>>;
template struct model_settings<double>;
template struct model_settings<std::complex<double>>;

} // namespace gr::emmp
