// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::emmp::sync {

//! Work is counted in about the nanoseconds that a usual processor takes for it. No clock is read.
constexpr double work_a_poll = 2e5;

//! Calls interruptible::poll() once for each `work_a_poll`, so that its calls measure the work.
void spend(double work);

} // namespace gr::emmp::sync
