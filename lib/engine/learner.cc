// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/learner.h"

#include "engine/m_step.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp::engine {
namespace {

template <class T>
bool usable(const per_node<moments<T>>& fresh)
{
    return std::all_of(fresh.begin(), fresh.end(), [](const moments<T>& each) {
        return std::isfinite(each.xx.squaredNorm() + each.xy.squaredNorm() + each.yy.squaredNorm());
    });
}

//! The components of a node's noise whose variance is learned.
template <class T>
std::vector<Index> soft_components(const node<T>& of)
{
    std::vector<Index> soft;
    for (Index i = 0; i < of.noise.rows() && of.learn_noise != noise_form::fixed; i++)
        if (std::real(of.noise(i, i)) > 0)
            soft.push_back(i);
    return soft;
}

//! As log-variances and correlations, which keep their form under extrapolation.
template <class T>
void pack_noise(const matrix<T>& noise, const std::vector<Index>& soft, std::vector<double>& packed)
{
    for (size_t i = 0; i < soft.size(); i++) {
        const double variance = std::real(noise(soft[i], soft[i]));
        vector<T> correlations(i);
        for (size_t j = 0; j < i; j++)
            correlations(j) = noise(soft[i], soft[j]) / std::sqrt(variance) /
                              std::sqrt(std::real(noise(soft[j], soft[j])));
        packed.push_back(std::log(variance));
        append_reals(correlations, packed);
    }
}

template <class T>
void unpack_noise(const double*& packed, const std::vector<Index>& soft, matrix<T>& noise)
{
    for (size_t i = 0; i < soft.size(); i++) {
        const double variance = std::exp(*packed++);
        const vector<T> correlations = take_reals<T>(packed, i);
        noise(soft[i], soft[i]) = variance;
        for (size_t j = 0; j < i; j++) {
            noise(soft[i], soft[j]) = correlations(j) * std::sqrt(variance) *
                                      std::sqrt(std::real(noise(soft[j], soft[j])));
            noise(soft[j], soft[i]) = Eigen::numext::conj(noise(soft[i], soft[j]));
        }
    }
}

//! A node's side of a left-to-right pass: takes in one segment's moments after the other.
template <class T>
class serial_node
{
public:
    //! seen holds each segment's moments from the pass before, and is empty in the first.
    serial_node(const node<T>& of, node_estimate<T>& estimate, std::vector<moments<T>>& seen)
        : d_node(of), d_estimate(estimate), d_seen(seen), d_first_pass(seen.empty()),
          d_from_left(prior_of(of))
    {
    }

    void take(size_t segment, const moments<T>& fresh)
    {
        if (d_first_pass)
            d_seen.push_back(moments<T>::none(fresh.xy.rows(), fresh.xy.cols()));
        if (segment == 0)
            d_total = sum_of(d_seen);
        d_total.add(d_seen[segment], -1);
        d_total.add(fresh);
        d_seen[segment] = fresh;

        // A few sections would fit theta exactly, and then pass for noiseless.
        const bool enough = d_total.count >= 4 * (fresh.xy.rows() + fresh.xy.cols());
        if (!drifts(d_node) && enough)
            maximise(d_node, {d_total}, d_estimate);
        if (drifts(d_node) && d_first_pass)
            track(segment, fresh, enough);
    }

    void finish()
    {
        maximise(d_node, drifts(d_node) ? d_seen : std::vector<moments<T>>{d_total}, d_estimate);
    }

private:
    //! The walk's forward message gives theta here, and predicts it as far as the look-ahead.
    void track(size_t segment, const moments<T>& fresh, bool enough)
    {
        auto& path = d_estimate.path;
        const auto belief =
            product(d_from_left, d_node.em_message(fresh.pooled(), d_estimate.noise));
        d_from_left = blur(belief, walk_step(d_node, d_estimate.segment));
        if (enough || d_node.prior)
            std::fill(path.begin() + segment, path.begin() + std::min(segment + 3, path.size()),
                      peak(belief, path[segment]));
    }

    const node<T>& d_node;
    node_estimate<T>& d_estimate;
    std::vector<moments<T>>& d_seen;
    bool d_first_pass;
    precision_form<T> d_from_left;
    moments<T> d_total;
};

} // namespace

template <class T>
learner<T>::learner(const per_node<node<T>>& nodes,
                    state_side<T>& states,
                    const learn_options& options)
    : d_nodes(nodes), d_states(states), d_options(options)
{
    const Index segments = (states.length() + options.segment - 1) / options.segment;
    for (const int n : {transition_node, observation_node}) {
        d_estimates[n].path.assign(drifts(nodes[n]) ? segments : 1, nodes[n].theta);
        d_estimates[n].noise = nodes[n].noise;
        d_estimates[n].segment = options.segment;
    }
}

template <class T>
double learner<T>::log_prior(const estimates<T>& at) const
{
    double sum = 0;
    for (const int n : {transition_node, observation_node}) {
        const node<T>& of = d_nodes[n];
        sum += log_prior_of_walk(at[n].path, of.drift * at[n].segment);
        if (of.learn_theta && of.prior) {
            const vector<T> offset = at[n].path.front() - peak(*of.prior, at[n].path.front());
            const vector<T> weighted = of.prior->weight * offset;
            sum -= exponent_factor<T> * std::real(offset.dot(weighted));
        }
    }
    return sum;
}

template <class T>
double learner<T>::objective(const estimates<T>& at)
{
    d_states.rewind(at);
    return d_states.forward(at, d_states.length()) + log_prior(at);
}

//! Steps 2 to 4 of Section III-E.
template <class T>
double learner<T>::em_step(const estimates<T>& from, estimates<T>& to)
{
    const double value = objective(from);
    if (!std::isfinite(value))
        return impossible;
    d_states.backward(from);

    const Index length = d_states.length();
    const bool any_drift = drifts(d_nodes[transition_node]) || drifts(d_nodes[observation_node]);
    const Index stride = any_drift ? d_options.segment : length;
    per_node<segment_moments> seen;
    for (Index first = 0; first < length; first += stride) {
        interruptible::poll();
        const auto fresh = d_states.collect(first, std::min(first + stride, length));
        if (!usable(fresh))
            return impossible;
        for (const int n : {transition_node, observation_node}) {
            if (drifts(d_nodes[n]) || seen[n].empty())
                seen[n].push_back(fresh[n]);
            else
                seen[n].front().add(fresh[n]);
        }
    }
    to = from;
    for (const int n : {transition_node, observation_node})
        maximise(d_nodes[n], seen[n], to[n]);
    return value;
}

template <class T>
void learner<T>::sweep(em_summary& summary)
{
    if (summary.iterations >= d_options.max_iterations)
        return;
    estimates<T> from = d_estimates;
    estimates<T> to;
    const auto step = [&](const std::vector<double>& theta, std::vector<double>& next) {
        const double value = unpack(theta, from) ? em_step(from, to) : impossible;
        if (std::isfinite(value))
            next = pack(to);
        return value;
    };
    do {
        std::vector<double> theta = pack(d_estimates);
        continue_summary(summary, run_em(step, theta, remaining(d_options, summary)));
        unpack(theta, d_estimates);
    } while (d_options.accelerate && summary.stopped == stop_reason::converged &&
             lift_variances(summary));
}

//! EM's steps shrink with a variance, so near 0 they pass for convergence however steeply the
//! likelihood rises from there; and a leap from a start at the wrong level can land so near. Each
//! variance is therefore raised for as long as that pays. Returns whether EM should go on.
template <class T>
bool learner<T>::lift_variances(em_summary& summary)
{
    constexpr double stride = 16;
    // Where a variance is too small to matter at all, the likelihood is level. So many strides lead
    // from the least that is learned to the signal's power.
    constexpr int most_idle = 12;
    const double level = std::max(d_options.tolerance, 0.0);
    const double before = summary.log_likelihood.back();
    double best = before;
    for (const int n : {transition_node, observation_node}) {
        const bool together = d_nodes[n].learn_noise == noise_form::scale;
        for (const Index i : soft_components(d_nodes[n])) {
            estimates<T> trial = d_estimates;
            for (int idle = 0;
                 idle < most_idle && summary.iterations + 1 < d_options.max_iterations; idle++) {
                if (together)
                    trial[n].noise *= stride;
                else
                    trial[n].noise(i, i) *= stride;
                const double value = objective(trial);
                summary.iterations++;
                if (!(value >= best - level))
                    break;
                if (value > best + level) {
                    best = value;
                    d_estimates = trial;
                    idle = 0;
                }
            }
            if (together)
                break;
        }
    }
    if (best > before)
        summary.log_likelihood.push_back(best);
    return best > before;
}

//! Section IV-C. A segment's EM messages replace those of the pass before, and the estimates move
//! before the forward message goes on. Returns false if the messages overflow.
template <class T>
bool learner<T>::serial_pass(estimates<T>& at, per_node<segment_moments>& seen)
{
    per_node<serial_node<T>> nodes{
        serial_node<T>(d_nodes[transition_node], at[transition_node], seen[transition_node]),
        serial_node<T>(d_nodes[observation_node], at[observation_node], seen[observation_node])};
    const Index length = d_states.length();
    const Index stride = d_options.segment;
    d_states.rewind(at);
    for (Index first = 0; first < length; first += stride) {
        interruptible::poll();
        const Index end = std::min(first + stride, length);
        if (!std::isfinite(d_states.forward(at, std::min(end + stride, length))))
            return false;
        d_states.backward(at);
        const auto fresh = d_states.collect(first, end);
        if (!usable(fresh))
            return false;
        for (const int n : {transition_node, observation_node})
            nodes[n].take(first / stride, fresh[n]);
        d_states.forward(at, end);
        d_states.advance();
    }
    for (auto& each : nodes)
        each.finish();
    return true;
}

template <class T>
void learner<T>::pass_serially(em_summary& summary)
{
    if (summary.iterations >= d_options.max_iterations)
        return;
    double best = objective(d_estimates);
    if (!std::isfinite(best)) {
        continue_summary(summary, {{}, 1, stop_reason::numerical_failure});
        return;
    }
    continue_summary(summary, {{best}, 1, stop_reason::iteration_limit});
    // Near the top these passes crawl as plain EM does, and accelerated sweeps take over.
    const double least_gain = std::max(d_options.tolerance, d_options.accelerate ? 1.0 : 1e-3);
    per_node<segment_moments> seen;
    while (summary.iterations < d_options.max_iterations) {
        interruptible::poll();
        estimates<T> next = d_estimates;
        const double value = serial_pass(next, seen) ? objective(next) : impossible;
        summary.iterations++;
        if (!(value > best))
            return;
        const double gain = value - best;
        best = value;
        d_estimates = next;
        summary.log_likelihood.push_back(value);
        if (gain <= least_gain)
            return;
    }
}

template <class T>
std::vector<double> learner<T>::pack(const estimates<T>& from) const
{
    std::vector<double> packed;
    for (const int n : {transition_node, observation_node}) {
        if (d_nodes[n].learn_theta)
            for (const auto& theta : from[n].path)
                append_reals(theta, packed);
        pack_noise(from[n].noise, soft_components(d_nodes[n]), packed);
    }
    return packed;
}

//! Returns false if packed is outside the model.
template <class T>
bool learner<T>::unpack(const std::vector<double>& packed, estimates<T>& to) const
{
    bool inside =
        std::all_of(packed.begin(), packed.end(), [](double x) { return std::isfinite(x); });
    const double* next = packed.data();
    for (const int n : {transition_node, observation_node}) {
        if (d_nodes[n].learn_theta)
            for (auto& theta : to[n].path)
                theta = take_reals<T>(next, theta.size());
        unpack_noise(next, soft_components(d_nodes[n]), to[n].noise);
        const psd_factor<T> noise(to[n].noise);
        inside = inside && std::isfinite(to[n].noise.squaredNorm()) && noise.semi_definite() &&
                 noise.rank() >= psd_factor<T>(d_nodes[n].noise).rank();
    }
    return inside;
}

template class learner<double>;
template class learner<std::complex<double>>;

} // namespace gr::emmp::engine
