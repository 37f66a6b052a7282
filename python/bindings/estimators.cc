// SPDX-License-Identifier: GPL-3.0-or-later
#include "settings.h"

#include <gnuradio/emmp/ar_estimator.h>
#include <gnuradio/emmp/channel_estimator.h>

namespace gr::emmp::python {
namespace {

void bind_estimator(py::module& m)
{
    py::class_<estimator, gr::block, gr::basic_block, std::shared_ptr<estimator>> type(
        m, "estimator",
        "What ar_estimator and channel_estimator have in common.\n\n"
        "A setter acts from the next estimate on; a bad value raises ValueError.");
    bind_setting(type, "window", &estimator::window, &estimator::set_window,
                 "Samples that an estimate draws on.");
    bind_setting(type, "hop", &estimator::hop, &estimator::set_hop,
                 "Samples from one estimate to the next; 0 means the window.");
    bind_setting(type, "method", &estimator::method, &estimator::set_method,
                 "'fast' runs the vectorised kernels, 'exact' the message-passing engine.");
    bind_setting(type, "max_iterations", &estimator::max_iterations, &estimator::set_max_iterations,
                 "E-steps that a window may take; 0 means 100 on the kernels, 500 on the engine.");
    bind_setting(type, "tolerance", &estimator::tolerance, &estimator::set_tolerance,
                 "A fit has converged when a Newton step gains fewer nats for each coefficient.");
    bind_setting(type, "schedule", &estimator::schedule, &estimator::set_schedule,
                 "'sweeps' updates the estimate after each pass, 'serial' all along it.");
    const auto drift = [](const estimator& block) {
        return block.learns_drift() ? std::nullopt : std::optional(block.drift());
    };
    bind_setting(type, "drift", drift, &estimator::set_drift,
                 "The variance that each coefficient gains in a sample; for taps, relative to\n"
                 "the channel's power. 0 holds them still within a window; None has it learned.");
    bind_setting(type, "tag_prefix", &estimator::tag_prefix, &estimator::set_tag_prefix,
                 "Goes before the key of each tag.");
}

template <class Block>
using estimator_class =
    py::class_<Block, estimator, gr::block, gr::basic_block, std::shared_ptr<Block>>;

//! Binds the constructor: the block's `first` arguments, those of all estimators, and the last.
template <class Block, class... First>
auto bind_make(estimator_class<Block>& type, const First&... first)
{
    return [&type, first...](const auto&... last) {
        type.def(py::init(&Block::make), first..., py::arg("method") = "fast",
                 py::arg("max_iterations") = 0, py::arg("tolerance") = 0.08,
                 py::arg("schedule") = "sweeps", py::arg("drift") = py::none(),
                 py::arg("tag_prefix") = "", last...);
    };
}

template <class Block>
void bind_ar_estimator(py::module& m, const char* name)
{
    estimator_class<Block> type(
        m, name,
        "Estimates an autoregressive process that is seen through white noise.\n\n"
        "The samples pass unchanged. Each hop is tagged with ar_coeffs, ar_coeffs_std, ar_poles,\n"
        "ar_innovation_var, noise_var, log_likelihood, em_iterations and em_status, from the\n"
        "window that ends with it. The message port 'estimate' gives the same as a dict.");
    bind_make(type, py::arg("order"), py::arg("window") = 4096, py::arg("hop") = 0)();
    bind_setting(type, "order", &Block::order, &Block::set_order,
                 "The number of poles; 0 chooses it for each window, up to 32.");
}

template <class Block>
void bind_channel_estimator(py::module& m, const char* name)
{
    estimator_class<Block> type(
        m, name,
        "Estimates a channel's taps, from the sent signal on input 1 (reference=True) or blind.\n\n"
        "Input 0 passes unchanged. Each hop is tagged with chan_taps, chan_taps_std, noise_var,\n"
        "log_likelihood, em_iterations and em_status; with ar_order, also those of ar_estimator.\n"
        "With a reference, also delay, freq_offset, clock_offset_ppm and dc_offset.\n"
        "Blind taps are minimum-phase, for a white input of power 1 and the noise_var given.");
    bind_make(type, py::arg("num_taps"), py::arg("window") = 4096, py::arg("hop") = 0,
              py::arg("reference") = false, py::arg("ar_order") = 0,
              py::arg("noise_var") = 0.0)(py::arg("max_delay") = 0, py::arg("tap_prior") = true);
    type.def("reference", &Block::reference, "Whether input 1 carries the sent signal.");
    bind_setting(type, "num_taps", &Block::num_taps, &Block::set_num_taps, "The number of taps.");
    bind_setting(type, "ar_order", &Block::ar_order, &Block::set_ar_order,
                 "Poles of the coloured noise; it needs a reference.");
    bind_setting(type, "noise_var", &Block::noise_var, &Block::set_noise_var,
                 "The variance of the white noise, when blind; with a reference it is estimated.");
    bind_setting(type, "max_delay", &Block::max_delay, &Block::set_max_delay,
                 "With a reference: the longest delay, of either sign, to find and follow.");
    bind_setting(
        type, "tap_prior", &Block::tap_prior, &Block::set_tap_prior,
        "With a reference: False gives plain least squares, whose weak taps are not shrunk.");
}

const registration estimators([](py::module& m) {
    bind_estimator(m);
    bind_ar_estimator<ar_estimator_cc>(m, "ar_estimator_cc");
    bind_ar_estimator<ar_estimator_ff>(m, "ar_estimator_ff");
    bind_channel_estimator<channel_estimator_cc>(m, "channel_estimator_cc");
    bind_channel_estimator<channel_estimator_ff>(m, "channel_estimator_ff");
});

} // namespace
} // namespace gr::emmp::python
