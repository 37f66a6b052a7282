// SPDX-License-Identifier: GPL-3.0-or-later
// The private half of emmp.model_estimator_cc and _ff, which takes a model as emmp.engine hands it
// on.
#include "engine_nodes.h"
#include "settings.h"

#include <gnuradio/emmp/model_estimator.h>

namespace gr::emmp::python {
namespace {

template <class Block>
void bind_model_estimator(py::module& m, const char* name)
{
    using value = typename Block::value;
    py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>> type(m, name);
    type.def(py::init([](py::handle model, int window, int hop, bool inputs, bool transitions,
                         bool observations, int max_iterations, double tolerance, int segment,
                         bool error_bars, const std::string& tag_prefix) {
        return Block::make(read_state_space<value>(model), window, hop, inputs, transitions,
                           observations, max_iterations, tolerance, segment, error_bars,
                           tag_prefix);
    }));
    type.def("_set_model", [](Block& block, py::handle model) {
        block.set_model(read_state_space<value>(model));
    });
    bind_setting(type, "window", &Block::window, &Block::set_window,
                 "Samples that an estimate draws on.");
    bind_setting(type, "hop", &Block::hop, &Block::set_hop,
                 "Samples from one estimate to the next, up to the window; 0 means the window.");
    bind_setting(type, "max_iterations", &Block::max_iterations, &Block::set_max_iterations,
                 "E-steps that a window may take.");
    bind_setting(type, "tolerance", &Block::tolerance, &Block::set_tolerance,
                 "A fit has converged when it gains fewer nats, for the whole window.");
    bind_setting(type, "segment", &Block::segment, &Block::set_segment,
                 "Samples that share one value of a theta that drifts.");
    bind_setting(type, "error_bars", &Block::error_bars, &Block::set_error_bars,
                 "Whether a fit that converges adds the tags that end in _std.");
    bind_setting(type, "tag_prefix", &Block::tag_prefix, &Block::set_tag_prefix,
                 "Goes before the key of each tag.");
}

const registration model_estimators([](py::module& m) {
    bind_model_estimator<model_estimator_cc>(m, "_model_estimator_cc");
    bind_model_estimator<model_estimator_ff>(m, "_model_estimator_ff");
});

} // namespace
} // namespace gr::emmp::python
