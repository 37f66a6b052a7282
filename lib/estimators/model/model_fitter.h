// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/estimate.h"
#include "estimators/model/settings.h"
#include "kernels/state_sweeps.h"

namespace gr::emmp {

//! engine::learn on one window of some streams, which are of float or std::complex<float>. Nothing
//! of one window bears on the next.
template <class T>
class model_fitter
{
public:
    using value = std::conditional_t<std::is_same_v<T, float>, double, std::complex<double>>;
    using settings = model_settings<value>;

    //! A stream from the window's first item on.
    struct input {
        const T* items;
        int count; //!< under the window's size if the stream has ended
    };

    //! What a node has learned. A member is empty if it is not learned, or there are no error bars.
    struct node_result {
        std::vector<value> theta;
        std::vector<double> theta_std;
        std::vector<value> noise; //!< row after row
    };

    struct result {
        engine::per_node<node_result> nodes;
        estimate<T> summary;
        bool overflowed = false; //!< no likelihood was finite, and the outputs are 0
    };

    //! Later settings must have a model of the same sizes.
    explicit model_fitter(const stream_model<value>& sizes);

    /*!
     * `inputs` has one for each observed component, and then the known streams. The last `recent`
     * of the window's `size` sections are written to those `outputs` that are not null: one for
     * each observed component, and then one for the state.
     */
    result
    run(const settings& chosen, const input* inputs, int size, int recent, T* const* outputs);

private:
    bool read(const stream_model<value>& of, const input* inputs, int size);
    bool write(const engine::state_space<value>& model,
               const engine::node_estimate<value>& observation,
               int recent,
               T* const* outputs) const;

    engine::series<value> d_data;
    std::unique_ptr<kernels::state_sweeps<value>> d_sweeps;
};

} // namespace gr::emmp
