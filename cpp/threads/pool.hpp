// Threads that share a kernel's loop. A network is some fifty short loops, and waking a thread
// takes as long as many of them. So after each loop the helpers stay awake for a moment.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#ifndef _WIN32
#include <pthread.h>
#endif

#include "kernels/fir_stage.hpp"

namespace framelets {

// It is called with a task's number, and that of the thread among those that share the loop.
using Work = std::function<void(Index task, Index thread)>;

// Each thread starts on its own run of the tasks, whose data it may have in its cache from the
// last loop. Then it helps with the others' runs.
class SharedLoop {
   public:
    const Index threads;
    Index joined = 1;  // The pool's mutex guards it.
    std::atomic<Index> helping{0};
    std::exception_ptr error;

    SharedLoop(Index tasks, Index threads, const Work& work)
        : threads(threads), tasks(tasks), taken(threads), work(work) {}

    void run(Index thread) noexcept {
        try {
            for (Index turn = 0; turn < threads; ++turn) {
                const Index owner = (thread + turn) % threads, first = tasks * owner / threads;
                const Index count = tasks * (owner + 1) / threads - first;
                for (Index k; (k = taken[owner]++) < count && !has_failed;) work(first + k, thread);
            }
        } catch (...) {
            if (!has_failed.exchange(true)) error = std::current_exception();
        }
    }

   private:
    const Index tasks;
    std::vector<std::atomic<Index>> taken;
    std::atomic<bool> has_failed{false};
    const Work& work;
};

class Pool {
   public:
    // It is never destroyed, as its threads outlive `main`. A forked child has none of them.
    static Pool& of_process() {
        static Pool* pool = [] {
#ifndef _WIN32
            pthread_atfork(nullptr, nullptr, [] { pool = new Pool; });
#endif
            return new Pool;
        }();
        return *pool;
    }

    // The caller works too, and waits only for helpers that have started.
    void run(SharedLoop& loop) {
        {
            const std::lock_guard lock(mutex);
            open.push_back(&loop);
            start_helpers();
        }
        ++posted;
        for (Index k = 1; k < loop.threads; ++k) wakeup.notify_one();
        loop.run(0);
        {
            const std::lock_guard lock(mutex);
            open.erase(std::find(open.begin(), open.end(), &loop));
        }
        while (loop.helping) std::this_thread::yield();
        if (loop.error) std::rethrow_exception(loop.error);
    }

   private:
    static constexpr std::chrono::microseconds awake_for{600};
    const Index max_helpers = std::max<Index>(std::thread::hardware_concurrency(), 2) - 1;
    std::mutex mutex;
    std::condition_variable wakeup;
    std::vector<SharedLoop*> open;
    std::atomic<unsigned> posted{0};
    Index helpers = 0;

    void start_helpers() noexcept {
        Index wanted = 0;
        for (const SharedLoop* each : open) wanted += each->threads - 1;
        try {
            for (; helpers < std::min(wanted, max_helpers); ++helpers)
                std::thread([this] { help(); }).detach();
        } catch (const std::exception&) {  // No threads are to be had, so the caller does it all.
        }
    }

    SharedLoop* short_of_threads() const {
        for (SharedLoop* each : open)
            if (each->joined < each->threads) return each;
        return nullptr;
    }

    [[noreturn]] void help() {
        for (std::unique_lock lock(mutex);; lock.lock()) {
            SharedLoop* loop;
            wakeup.wait(lock, [&] { return loop = short_of_threads(); });
            const Index thread = loop->joined++;
            const unsigned seen = posted;
            ++loop->helping;
            lock.unlock();
            loop->run(thread);
            --loop->helping;
            const auto end = std::chrono::steady_clock::now() + awake_for;
            while (posted == seen && std::chrono::steady_clock::now() < end)
                std::this_thread::yield();
        }
    }
};

// Does every task, on up to so many threads. The GIL must be released.
inline void share(Index tasks, Index workers, const Work& work) {
    if (std::min(tasks, workers) <= 1) {
        for (Index task = 0; task < tasks; ++task) work(task, 0);
        return;
    }
    SharedLoop loop(tasks, std::min(tasks, workers), work);
    Pool::of_process().run(loop);
}

// Calls work({start, stop}) for runs of the items, none shorter than `least` unless it is the only
// one. The cuts depend on the workers, so no sum may depend on the cuts.
template <class RangeWork>
void share_range(Index items, Index least, Index workers, const RangeWork& work) {
    constexpr Index tasks_a_thread = 16;  // With many, a slow core holds the others up for less.
    const Index wanted = workers > 1 ? tasks_a_thread * std::min(workers, items) : 1;
    const Index tasks = std::clamp<Index>(items / std::max<Index>(least, 1), 1, wanted);
    share(tasks, workers, [&](Index task, Index) {
        work(Range{items * task / tasks, items * (task + 1) / tasks});
    });
}

}  // namespace framelets
