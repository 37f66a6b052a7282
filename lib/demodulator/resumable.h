// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

namespace gr::emmp::demodulator {

/*!
 * A computation that runs a given amount of work at a time. Work is counted as in sync/work.h, and
 * the computation pauses where it calls interruptible::poll().
 *
 * A thread holds its stack. That thread and the caller's take turns, and never run side by side.
 */
class resumable
{
public:
    explicit resumable(std::function<void()> computation);
    //! Abandons it.
    ~resumable();
    resumable(const resumable&) = delete;
    resumable& operator=(const resumable&) = delete;

    //! Runs it until it has done that much work or has ended, and returns the work that it did.
    //! Throws what it throws.
    double resume(double allowance);
    bool has_ended() const { return d_has_ended; }
    //! Since it began.
    double work() const { return d_work; }

private:
    void serve();
    void hand_over(bool to_computation);
    void await_turn(bool of_computation);

    const std::function<void()> d_computation;
    double d_work = 0, d_pause_at = 0;
    bool d_has_ended = false, d_is_abandoned = false;
    std::exception_ptr d_error;

    std::mutex d_mutex;
    std::condition_variable d_turn;
    bool d_is_running = false;
    std::thread d_thread;
};

} // namespace gr::emmp::demodulator
