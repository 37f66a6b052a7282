// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/model/model_fitter.h"

#include "engine/problem.h"

namespace gr::emmp {
namespace {

using engine::Index;
using engine::observation_node;
using engine::transition_node;

constexpr double missing = std::numeric_limits<double>::quiet_NaN();

//! No radio gives more than 1e15.
template <class V>
bool is_usable(V sample)
{
    return std::norm(sample) < 1e30;
}

//! The mean of a theta over the sections [first, end).
template <class V>
std::vector<V> mean_theta(const engine::node_estimate<V>& found, Index first, Index end)
{
    if (found.path.size() == 1)
        return engine::as_list(found.path.front());
    engine::vector<V> sum = engine::vector<V>::Zero(found.path.front().size());
    for (Index k = first; k < end; k++)
        sum += found.theta_at(k);
    return engine::as_list<V>(sum / double(end - first));
}

} // namespace

template <class T>
model_fitter<T>::model_fitter(const stream_model<value>& sizes)
    : d_sweeps(kernels::state_sweeps<value>::make(sizes.states, sizes.observed))
{
}

//! A bad sample is a missing value. So is all of y where a known stream is bad or has ended, and
//! the state then moves as the model alone says. Returns whether anything was bad.
template <class T>
bool model_fitter<T>::read(const stream_model<value>& of, const input* inputs, int size)
{
    bool bad = false;
    d_data.y.setConstant(size, of.observed, missing);
    for (int i = 0; i < of.observed; i++, inputs++) {
        for (int k = 0; k < inputs->count; k++) {
            const value sample = inputs->items[k];
            d_data.y(k, i) = is_usable(sample) ? sample : missing;
            bad = bad || !is_usable(sample);
        }
    }
    const std::array tables{&d_data.inputs, &d_data.transition_matrices,
                            &d_data.observation_matrices};
    for (size_t which = 0; which < tables.size(); which++) {
        if (!of.known[which])
            continue;
        engine::matrix<value>& table = *tables[which];
        const int width = of.known_widths()[which];
        const bool is_transition = &table == &d_data.transition_matrices;
        table.resize(size, width);
        for (int k = 0; k < size; k++) {
            const T* item = inputs->items + int64_t{k} * width;
            const bool usable =
                k < inputs->count && std::all_of(item, item + width, is_usable<value>);
            for (int i = 0; i < width; i++)
                table(k, i) = usable          ? value(item[i])
                              : is_transition ? of.transition_matrix(i / of.states, i % of.states)
                                              : 0;
            if (!usable)
                d_data.y.row(k).setConstant(missing);
            bad = bad || (!usable && k < inputs->count);
        }
        inputs++;
    }
    return bad;
}

//! Returns whether every value fits a float. One that does not is written as 0.
template <class T>
bool model_fitter<T>::write(const engine::state_space<value>& model,
                            const engine::node_estimate<value>& observation,
                            int recent,
                            T* const* outputs) const
{
    bool fits = true;
    const auto narrowed = [&](value wide) {
        constexpr double largest = std::numeric_limits<float>::max();
        const bool finite = std::norm(wide) < largest * largest;
        fits = fits && finite;
        return finite ? T(wide) : T{};
    };
    engine::multiplier_cache<value> matrices(model.observation, observation,
                                             d_data.observation_matrices);
    for (Index out = 0, k = d_data.y.rows() - recent; out < recent; out++, k++) {
        const engine::matrix<value>& c = matrices.at(k);
        for (Index i = 0; i < c.rows() && outputs[i]; i++) {
            value sum = 0;
            for (Index j = 0; j < c.cols(); j++)
                sum += c(i, j) * d_sweeps->mean(k, j);
            outputs[i][out] = narrowed(sum);
        }
        for (Index j = 0; j < c.cols() && outputs[c.rows()]; j++)
            outputs[c.rows()][out * c.cols() + j] = narrowed(d_sweeps->mean(k, j));
    }
    return fits;
}

template <class T>
typename model_fitter<T>::result model_fitter<T>::run(
    const settings& chosen, const input* inputs, int size, int recent, T* const* outputs)
{
    const stream_model<value>& given = *chosen.model;
    const bool bad = read(given, inputs, size);
    const engine::state_space<value> model = engine::completed(given.model, d_data);
    d_sweeps->load(model, d_data);

    // Too few values still get smoothed, by the model as it was given.
    engine::state_space<value> used = model;
    const auto present =
        d_data.y.size() - std::count_if(d_data.y.data(), d_data.y.data() + d_data.y.size(),
                                        engine::is_missing<value>);
    const bool enough = present >= given.least_values;
    for (engine::node<value>* each : {&used.transition, &used.observation}) {
        each->learn_theta = each->learn_theta && enough;
        each->learn_noise = enough ? each->learn_noise : engine::noise_form::fixed;
    }
    const engine::learned<value> found = learn_with(*d_sweeps, used, d_data, chosen.options());
    const engine::estimates<value> at{
        {{found.transition_path, found.model.transition.noise, chosen.segment},
         {found.observation_path, found.model.observation.noise, chosen.segment}}};

    result made;
    made.overflowed =
        !write(model, at[observation_node], recent, outputs) ||
        (found.stopped == engine::stop_reason::numerical_failure && found.log_likelihood.empty());
    const bool fitted = enough && !found.log_likelihood.empty();
    made.summary.em_iterations = found.iterations;
    made.summary.log_likelihood = fitted ? found.log_likelihood.back() / size : 0;
    made.summary.status = bad || made.overflowed ? em_status::bad_samples
                          : !fitted              ? em_status::no_signal
                          : found.stopped == engine::stop_reason::converged
                              ? em_status::converged
                              : em_status::iteration_limit;
    for (const int n : {transition_node, observation_node}) {
        const engine::node<value>& of = n == transition_node ? model.transition : model.observation;
        node_result& own = made.nodes[n];
        if (of.learn_theta)
            own.theta = mean_theta(at[n], size - recent, size);
        if (of.learn_noise != engine::noise_form::fixed)
            own.noise = engine::as_list<value>(at[n].noise.transpose().reshaped());
        own.theta_std = n == transition_node ? found.transition_std : found.observation_std;
        for (std::vector<value>* values : {&own.theta, &own.noise})
            std::fill_n(values->begin(), fitted ? 0 : values->size(), 0);
    }
    return made;
}

template class model_fitter<float>;
template class model_fitter<std::complex<float>>;

} // namespace gr::emmp
