// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "engine/learner.h"

#include <memory>

namespace gr::emmp::kernels {

/*!
 * The messages of the engine's kalman_smoother, for window after window of a stream.
 *
 * Covariances do not depend on the samples. While the matrices stand and the same components are
 * missing they soon settle, and from there on a section passes only its means, in n^2 time and n
 * memory. Small models have their sizes compiled in, and a pass reuses the memory of the last.
 */
template <class T>
class state_sweeps : public engine::state_side<T>
{
public:
    static constexpr int most_outputs = 32;

    //! For a state and a row of y of these sizes.
    static std::unique_ptr<state_sweeps> make(engine::Index state_size, engine::Index outputs);

    //! model.initial must be set. model and data must outlive the passes over them.
    virtual void load(const engine::state_space<T>& model, const engine::series<T>& data) = 0;
    //! After backward: a component of the state's posterior mean, or 0 if forward overflowed.
    virtual T mean(engine::Index section, engine::Index component) const = 0;
};

} // namespace gr::emmp::kernels
