// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/resumable.h"

#include "kernels/flush_denormals.h"
#include "sync/work.h"

#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp::demodulator {
namespace {

struct abandoned {
};

} // namespace

resumable::resumable(std::function<void()> computation)
    : d_computation(std::move(computation)), d_thread([this] { serve(); })
{
}

resumable::~resumable()
{
    d_is_abandoned = true;
    hand_over(true);
    d_thread.join();
}

double resumable::resume(double allowance)
{
    const double before = d_work;
    d_pause_at = d_work + allowance;
    if (!d_has_ended) {
        hand_over(true);
        await_turn(false);
    }
    if (d_error)
        std::rethrow_exception(std::exchange(d_error, nullptr));
    return d_work - before;
}

void resumable::serve()
{
    const flush_denormals guard;
    const interruptible counting([this] {
        if ((d_work += sync::work_a_poll) < d_pause_at)
            return;
        hand_over(false);
        await_turn(true);
        if (d_is_abandoned)
            throw abandoned();
    });
    await_turn(true);
    try {
        if (!d_is_abandoned)
            d_computation();
    } catch (...) {
        d_error = std::current_exception();
    }
    d_has_ended = true;
    hand_over(false);
}

void resumable::hand_over(bool to_computation)
{
    const std::lock_guard lock(d_mutex);
    d_is_running = to_computation;
    d_turn.notify_one();
}

void resumable::await_turn(bool of_computation)
{
    std::unique_lock lock(d_mutex);
    d_turn.wait(lock, [&] { return d_is_running == of_computation; });
}

} // namespace gr::emmp::demodulator
