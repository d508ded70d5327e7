// Orders the threads' accesses to what they share by their work, so that a search repeats.
//
// A thread has its turn once every other has done more work (Olszewski, Ansel and Amarasinghe,
// 2009). It keeps the turn by not showing more work until it is done.
#pragma once

#include <atomic>
#include <thread>

#include "clock.hpp"
#include "sparse.hpp"

namespace pajapy {

class Turns {
 public:
  // Unless they are `ordered`, a thread never waits for its turn.
  Turns(int threads, double work, bool ordered) : shown_(threads), ordered_(ordered) {
    for (Shown& shown : shown_) shown.work = work;
  }

  void join(int thread, Clock& clock) { clock.join(&shown_[thread].work, &stop_); }
  void leave(int thread, Clock& clock) {
    clock.join(nullptr, nullptr);
    shown_[thread].work = kInfinity;
  }
  void stop() { stop_ = true; }
  bool is_stopped() const { return stop_; }

  // Throws Interrupted if the threads are stopped.
  void await(int thread, const Clock& clock) {
    const double own = clock.work();
    shown_[thread].work = own;
    for (int other = 0, spins = 0; ordered_ && other < length(shown_) && !stop_;) {
      const double theirs = shown_[other].work;
      if (theirs > own || (theirs == own && other >= thread)) {
        ++other;
      } else if (++spins < kMostSpins) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(kNap);
      }
    }
    if (stop_) throw Interrupted{};
  }
  void end(int thread, Clock& clock) {
    clock.charge(kTurnWork);
    shown_[thread].work = clock.work();
  }

  static constexpr std::chrono::microseconds kNap{50};

 private:
  static constexpr int kMostSpins = 200;
  static constexpr double kTurnWork = 2e3;
  struct alignas(64) Shown {
    std::atomic<double> work;
  };

  std::vector<Shown> shown_;
  bool ordered_;
  std::atomic<bool> stop_{false};
};

}  // namespace pajapy
