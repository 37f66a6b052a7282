// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp {
namespace {

thread_local const interruptible* innermost = nullptr;

} // namespace

interruptible::interruptible(std::function<void()> check)
    : d_check(std::move(check)), d_outer(std::exchange(innermost, this))
{
}

interruptible::~interruptible() { innermost = d_outer; }

void interruptible::poll()
{
    for (const interruptible* each = innermost; each; each = each->d_outer)
        each->d_check();
}

} // namespace gr::emmp
