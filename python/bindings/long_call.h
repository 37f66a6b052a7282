// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/interruption.h>

#include <pybind11/pybind11.h>

#include <chrono>

namespace gr::emmp::python {

//! Lets Ctrl-C, or any signal whose handler raises, end a computation.
inline interruptible until_a_signal()
{
    using clock = std::chrono::steady_clock;
    return interruptible([last = clock::now()]() mutable {
        if (clock::now() - last < std::chrono::milliseconds(100)) // the GIL may be slow to get
            return;
        const pybind11::gil_scoped_acquire lock;
        if (PyErr_CheckSignals() != 0)
            throw pybind11::error_already_set();
        last = clock::now();
    });
}

//! While one exists, other Python threads may run, and a signal may end the computation.
class long_call
{
    const interruptible d_signals = until_a_signal();
    const pybind11::gil_scoped_release d_others_may_run;
};

} // namespace gr::emmp::python
