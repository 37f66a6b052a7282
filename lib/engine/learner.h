// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/engine/state_space.h>

#include "engine/rules.h"

#include <array>

namespace gr::emmp::engine {

//! One value for each of the two nodes of a section.
template <class Value>
using per_node = std::array<Value, 2>;
constexpr int transition_node = 0;
constexpr int observation_node = 1;

template <class T>
struct node_estimate {
    std::vector<vector<T>> path; //!< theta in each segment, or one for all
    matrix<T> noise;
    Index segment = 1; //!< sections a segment

    size_t place_of(Index section) const
    {
        return path.size() == 1 ? 0 : static_cast<size_t>(section / segment);
    }
    const vector<T>& theta_at(Index section) const { return path[place_of(section)]; }
};

template <class T>
using estimates = per_node<node_estimate<T>>;

//! The side of the graph that holds the states (the paper's f_B): sum-product message passing at
//! given estimates. It keeps a forward message, from which the passes below set out.
template <class T>
class state_side
{
public:
    virtual ~state_side() = default;

    virtual Index length() const = 0;
    //! Puts the kept message back before the first section.
    virtual void rewind(const estimates<T>& at) = 0;
    //! Passes messages forward to just before section end; returns those sections' log-likelihood.
    virtual double forward(const estimates<T>& at, Index end) = 0;
    //! After forward: keeps the message that it ended with.
    virtual void advance() = 0;
    //! After forward: passes messages back over the same sections.
    virtual void backward(const estimates<T>& at) = 0;
    //! After backward: the moments at each node, summed over the sections first .. end - 1.
    virtual per_node<moments<T>> collect(Index first, Index end) const = 0;

    //! rewind, forward and backward over all sections; returns the log-likelihood. If that is
    //! `impossible`, there was no backward pass.
    double sweep(const estimates<T>& at)
    {
        rewind(at);
        const double log_likelihood = forward(at, length());
        if (!std::isfinite(log_likelihood))
            return impossible;
        backward(at);
        return log_likelihood;
    }
};

//! The parameter side and the two schedules, for any state_side.
template <class T>
class learner
{
public:
    learner(const per_node<node<T>>& nodes, state_side<T>& states, const learn_options& options);

    //! Left-to-right passes, for as long as they raise the likelihood. Backward messages set out
    //! only one segment ahead, so the passes come to rest near the maximum; sweeps finish from
    //! there.
    void pass_serially(em_summary& summary);
    //! Sweeps, with what summary has left of the iterations.
    void sweep(em_summary& summary);

    const estimates<T>& result() const { return d_estimates; }

private:
    using segment_moments = std::vector<moments<T>>;

    double log_prior(const estimates<T>& at) const;
    double objective(const estimates<T>& at);
    double em_step(const estimates<T>& from, estimates<T>& to);
    bool lift_variances(em_summary& summary);
    bool serial_pass(estimates<T>& at, per_node<segment_moments>& seen);
    std::vector<double> pack(const estimates<T>& from) const;
    bool unpack(const std::vector<double>& packed, estimates<T>& to) const;

    per_node<node<T>> d_nodes;
    state_side<T>& d_states;
    learn_options d_options;
    estimates<T> d_estimates;
};

inline void append_summary(em_summary& summary, const em_summary& stage)
{
    summary.log_likelihood.insert(summary.log_likelihood.end(), stage.log_likelihood.begin(),
                                  stage.log_likelihood.end());
    summary.iterations += stage.iterations;
    summary.stopped = stage.stopped;
}

//! Adds a later stage of one fit, which began where summary ended, and so repeats that likelihood.
inline void continue_summary(em_summary& summary, const em_summary& stage)
{
    if (!summary.log_likelihood.empty() && !stage.log_likelihood.empty())
        summary.log_likelihood.pop_back();
    append_summary(summary, stage);
}

//! options, less the iterations that summary has spent.
inline em_options remaining(em_options options, const em_summary& summary)
{
    options.max_iterations -= summary.iterations;
    return options;
}

} // namespace gr::emmp::engine
