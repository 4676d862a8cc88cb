// A pool for loops that last tens of microseconds, where waking a sleeping thread costs too much.
#pragma once

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

class Pool {
 public:
  using Body = std::function<void(long first, long last)>;

  // Never destroyed: its threads run until the process ends.
  explicit Pool(int threads) : shares_(threads) {
    for (int id = 1; id < threads; ++id) std::thread([this, id] { Serve(id); }).detach();
  }

  // Runs body over [0, count) in pieces of `grain`. Each piece writes its own results, so they
  // do not depend on the number of threads.
  void ForEach(long count, long grain, const Body& body) {
    std::unique_lock<std::mutex> sole_user(in_use_, std::try_to_lock);
    const long threads = std::min<long>(shares_.size(), count / (2 * grain));
    if (!sole_user || threads < 2) return body(0, count);

    for (long id = 0; id < threads; ++id) {
      shares_[id].next = count * id / threads;
      shares_[id].end = count * (id + 1) / threads;
    }
    Job job{body, grain, threads, {}};
    std::fegetenv(&job.rounding);
    job_ = &job;
    ++generation_;
    if (sleeping_ > 0) {
      std::lock_guard<std::mutex> lock(sleep_);
      wake_.notify_all();
    }
    Work(job, 0);
    job_ = nullptr;
    for (long spins = 0; working_ > 0; ++spins) Relax(spins);
  }

 private:
  struct Job {
    const Body& body;
    long grain, threads;
    std::fenv_t rounding;  // XLA flushes denormals on its threads; ours must do the same.
  };
  struct alignas(64) Share {
    std::atomic<long> next{0};
    long end = 0;
  };

  // A thread starts on its own share, which its cache still holds, then helps with the others.
  void Work(const Job& job, long id) {
    for (long turn = 0; turn < job.threads; ++turn) {
      Share& share = shares_[(id + turn) % job.threads];
      for (long first; (first = share.next.fetch_add(job.grain)) < share.end;)
        job.body(first, std::min(first + job.grain, share.end));
    }
  }

  static void Relax(long spins) {
    if (spins % 64 == 63) return std::this_thread::yield();
#if defined(__x86_64__)
    asm volatile("pause");
#elif defined(__aarch64__)
    asm volatile("yield");
#endif
  }

  void AwaitJob(unsigned long seen) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(300);
    for (long spins = 0; generation_ == seen; ++spins) {
      Relax(spins);
      if (spins % 64 == 63 && std::chrono::steady_clock::now() > deadline) {
        std::unique_lock<std::mutex> lock(sleep_);
        ++sleeping_;
        wake_.wait(lock, [&] { return generation_ != seen; });
        --sleeping_;
      }
    }
  }

  void Serve(long id) {
    for (unsigned long seen = 0;;) {
      AwaitJob(seen);
      seen = generation_;
      ++working_;  // Announced before the job is read, so that it outlives our use of it.
      if (const Job* job = job_; job && id < job->threads) {
        std::fesetenv(&job->rounding);
        Work(*job, id);
      }
      --working_;
    }
  }

  std::vector<Share> shares_;
  std::atomic<const Job*> job_{nullptr};
  std::atomic<unsigned long> generation_{0};
  std::atomic<int> working_{0}, sleeping_{0};
  std::mutex in_use_, sleep_;
  std::condition_variable wake_;
};
