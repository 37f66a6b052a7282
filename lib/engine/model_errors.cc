// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/model_errors.h"

#include "engine/error_bars.h"
#include "engine/m_step.h"

namespace gr::emmp::engine {
namespace {

//! The Hermitian matrices whose real combinations a noise of this form may change by.
template <class T>
std::vector<matrix<T>> changes_of(noise_form form, Index rank)
{
    if (form == noise_form::scale)
        return {identity<T>(rank)};
    std::vector<matrix<T>> changes;
    const auto add = [&](Index i, Index j, T value) {
        changes.push_back(matrix<T>::Zero(rank, rank));
        changes.back()(i, j) = value;
        changes.back()(j, i) = Eigen::numext::conj(value);
    };
    for (Index i = 0; i < rank && form != noise_form::fixed; i++) {
        add(i, i, 1);
        for (Index j = 0; j < i && form == noise_form::full; j++) {
            add(i, j, 1);
            if constexpr (reals_in<T> == 2)
                add(i, j, {0, 1});
        }
    }
    return changes;
}

//! What a node learns, as reals that are 0 at the maximum: the change of theta, and then the
//! weights x of a noise R R^H with R = L (I + sum_j x_j changes[j]), where the maximum has L L^H.
//! A variance that has run to 0 is a plain maximum in these.
template <class T>
class node_coordinates
{
public:
    node_coordinates(const node<T>& of, const node_estimate<T>& maximum)
        : d_node(of), d_maximum(maximum), d_root(psd_factor<T>(maximum.noise).root()),
          d_changes(changes_of<T>(of.learn_noise, d_root.cols()))
    {
    }

    Index theta_size() const { return d_node.learn_theta ? reals_in<T> * d_node.theta.size() : 0; }

    void append_steps(const moments<T>& sums, std::vector<double>& steps) const
    {
        constexpr double noise_step = 1e-3;
        const matrix<T> weight = theta_size() > 0 ? belief(sums, d_maximum).weight : matrix<T>();
        for (Index i = 0; i < theta_size(); i++) {
            const double own = std::real(weight(i / reals_in<T>, i / reals_in<T>));
            steps.push_back(own > 0 ? probing_step / std::sqrt(own) : 0);
        }
        steps.insert(steps.end(), d_changes.size(), noise_step);
    }

    //! Advances x past this node's coordinates.
    node_estimate<T> move_to(const double*& x)
    {
        node_estimate<T> moved = d_maximum;
        if (d_node.learn_theta)
            moved.path.front() += take_reals<T>(x, d_node.theta.size());
        matrix<T> stretch = identity<T>(d_root.cols());
        for (const matrix<T>& change : d_changes)
            stretch += *x++ * change;
        d_moved_root = d_root * stretch;
        if (!d_changes.empty())
            moved.noise = congruence(d_moved_root, identity<T>(d_root.cols()));
        return moved;
    }

    //! After move_to, which gave `at`, and an E-step there.
    void append_slope(const moments<T>& sums,
                      const node_estimate<T>& at,
                      std::vector<double>& slope) const
    {
        const vector<T>& theta = at.path.front();
        if (d_node.learn_theta) {
            const precision_form<T> message = belief(sums, at);
            const vector<T> pull = message.weighted_mean - message.weight * theta;
            append_reals<T>(2 * exponent_factor<T> * pull, slope);
        }
        const matrix<T> excess =
            sums.of_noise(d_node.multiplier(theta)) - static_cast<double>(sums.count) * at.noise;
        const matrix<T> by_noise = congruence(psd_factor<T>(at.noise).inverse(), excess);
        const matrix<T> by_root = by_noise * d_moved_root;
        for (const matrix<T>& change : d_changes) {
            const matrix<T> direction = d_root * change;
            slope.push_back(2 * exponent_factor<T> *
                            std::real(direction.conjugate().cwiseProduct(by_root).sum()));
        }
    }

private:
    precision_form<T> belief(const moments<T>& sums, const node_estimate<T>& at) const
    {
        return product(d_node.em_message(sums.pooled(), at.noise), prior_of(d_node));
    }

    const node<T>& d_node;
    const node_estimate<T>& d_maximum;
    matrix<T> d_root;
    std::vector<matrix<T>> d_changes;
    matrix<T> d_moved_root;
};

} // namespace

template <class T>
per_node<std::vector<double>>
theta_errors(const per_node<node<T>>& nodes, state_side<T>& states, const estimates<T>& maximum)
{
    per_node<node_coordinates<T>> parts{{{nodes[transition_node], maximum[transition_node]},
                                         {nodes[observation_node], maximum[observation_node]}}};
    states.sweep(maximum);
    per_node<moments<T>> sums = states.collect(0, states.length());
    std::vector<double> steps;
    per_node<Index> first{};
    for (const int n : {transition_node, observation_node}) {
        first[n] = static_cast<Index>(steps.size());
        parts[n].append_steps(sums[n], steps);
    }

    const auto likelihood = [&](const vector<double>& x, vector<double>& slope) {
        const double* next = x.data();
        const estimates<T> at{parts[transition_node].move_to(next),
                              parts[observation_node].move_to(next)};
        const double value = states.sweep(at);
        if (!std::isfinite(value))
            return impossible;
        sums = states.collect(0, states.length());
        std::vector<double> slopes;
        for (const int n : {transition_node, observation_node})
            parts[n].append_slope(sums[n], at[n], slopes);
        slope = as_column(slopes);
        return value;
    };
    const auto size = static_cast<Index>(steps.size());
    const vector<double> variances =
        variances_of(observed_information(likelihood, vector<double>::Zero(size), as_column(steps)),
                     identity<double>(size));
    per_node<std::vector<double>> errors;
    for (const int n : {transition_node, observation_node})
        errors[n] = errors_of<T>(variances.segment(first[n], parts[n].theta_size()));
    return errors;
}

// NOLINTBEGIN(bugprone-macro-parentheses): T is a type
#define EMMP_INSTANTIATE(T)                                                                        \
    template per_node<std::vector<double>> theta_errors(const per_node<node<T>>&, state_side<T>&,  \
                                                        const estimates<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE
// NOLINTEND(bugprone-macro-parentheses)

} // namespace gr::emmp::engine
