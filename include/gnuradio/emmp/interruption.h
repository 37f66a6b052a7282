// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/api.h>

#include <functional>

namespace gr::emmp {

//! While one exists, long computations on its thread call `check` every now and then, and are
//! abandoned if that throws. The blocks use this to stop with their flowgraph.
class EMMP_API interruptible
{
public:
    explicit interruptible(std::function<void()> check);
    ~interruptible();
    interruptible(const interruptible&) = delete;
    interruptible& operator=(const interruptible&) = delete;

    //! For the computations: calls this thread's check, if it has one.
    static void poll();

private:
    const std::function<void()> d_check;
    const interruptible* const d_outer;
};

} // namespace gr::emmp
