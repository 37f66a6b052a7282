// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <queue>
#include <thread>
#include <vector>

namespace gr::emmp::equalizer {

//! Shares numbered tasks between the calling thread and `threads - 1` others.
class worker_pool
{
public:
    using task = std::function<void(int number, int thread)>;

    explicit worker_pool(int threads);
    ~worker_pool();
    worker_pool(const worker_pool&) = delete;
    worker_pool& operator=(const worker_pool&) = delete;

    int threads() const { return static_cast<int>(d_threads.size()) + 1; }

    //! Returns when all are done. `work` must not throw.
    void run(int count, const task& work);

    //! Has the first of the other threads do a job, which must not throw, after those posted
    //! before. Between jobs it shares in the tasks. Returns a ticket, from 1 on.
    int64_t post(std::function<void()> job);
    //! Returns when that job is done.
    void collect(int64_t ticket);

private:
    void serve(int thread);
    void work_off(std::unique_lock<std::mutex>& lock, int thread);
    void do_job(std::unique_lock<std::mutex>& lock);

    std::mutex d_mutex;
    std::condition_variable d_posted, d_finished;
    const task* d_work = nullptr;
    std::queue<std::function<void()>> d_jobs;
    // Written under the mutex, and polled without it.
    std::atomic<int> d_count = 0, d_next = 0, d_unfinished = 0;
    std::atomic<int64_t> d_jobs_posted = 0, d_jobs_done = 0;
    std::atomic<bool> d_closing = false;
    std::vector<std::thread> d_threads;
};

} // namespace gr::emmp::equalizer
