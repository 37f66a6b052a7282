// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/work.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp::sync {

void spend(double work)
{
    thread_local double unpolled = 0;
    for (unpolled += work; unpolled >= work_a_poll;) {
        unpolled -= work_a_poll;
        interruptible::poll();
    }
}

} // namespace gr::emmp::sync
