// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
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

private:
    void serve(int thread);
    void work_off(std::unique_lock<std::mutex>& lock, int thread);

    std::mutex d_mutex;
    std::condition_variable d_posted, d_finished;
    const task* d_work = nullptr;
    // Written under the mutex, and polled without it.
    std::atomic<int> d_count = 0, d_next = 0, d_unfinished = 0;
    std::atomic<bool> d_closing = false;
    std::vector<std::thread> d_threads;
};

} // namespace gr::emmp::equalizer
