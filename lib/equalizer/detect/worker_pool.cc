// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/worker_pool.h"

#include "kernels/flush_denormals.h"

#include <chrono>

namespace gr::emmp::equalizer {
namespace {

//! Waking a thread takes about as long as a task, so one that waits stays awake for a while.
template <class Condition>
void await(std::unique_lock<std::mutex>& lock, std::condition_variable& signal, Condition holds)
{
    if (holds())
        return;
    using clock = std::chrono::steady_clock;
    const clock::time_point bedtime = clock::now() + std::chrono::microseconds(600);
    lock.unlock();
    while (!holds() && clock::now() < bedtime)
        std::this_thread::yield();
    lock.lock();
    signal.wait(lock, holds);
}

} // namespace

worker_pool::worker_pool(int threads)
{
    for (int thread = 1; thread < threads; ++thread)
        d_threads.emplace_back([this, thread] { serve(thread); });
}

worker_pool::~worker_pool()
{
    {
        const std::lock_guard lock(d_mutex);
        d_closing = true;
    }
    d_posted.notify_all();
    for (std::thread& thread : d_threads)
        thread.join();
}

void worker_pool::run(int count, const task& work)
{
    std::unique_lock lock(d_mutex);
    d_work = &work;
    d_count = d_unfinished = count;
    d_next = 0;
    if (count > 1)
        d_posted.notify_all();
    work_off(lock, 0);
    await(lock, d_finished, [this] { return d_unfinished == 0; });
}

void worker_pool::serve(int thread)
{
    const flush_denormals guard;
    std::unique_lock lock(d_mutex);
    while (!d_closing) {
        work_off(lock, thread);
        await(lock, d_posted, [&] { return d_closing || d_next < d_count; });
    }
}

void worker_pool::work_off(std::unique_lock<std::mutex>& lock, int thread)
{
    while (d_next < d_count) {
        const int number = d_next++;
        lock.unlock();
        (*d_work)(number, thread);
        lock.lock();
        if (--d_unfinished == 0)
            d_finished.notify_one();
    }
}

} // namespace gr::emmp::equalizer
