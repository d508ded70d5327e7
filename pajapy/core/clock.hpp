// The work done, and the way in which a search is stopped from outside.
//
// Decisions count work, in operations, so that a search repeats. Only stopping looks at the time.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <limits>

namespace pajapy {

constexpr double kSecondsPerOperation = 1e-9;
constexpr std::chrono::milliseconds kBetweenQuestions{10};

struct Interrupted : std::exception {};

class Clock {
 public:
  double work() const { return work_; }
  void charge(double operations) { work_ += operations; }
  void advance_to(double work) { work_ = work > work_ ? work : work_; }
  void ask(std::function<bool()> must_stop) { must_stop_ = std::move(must_stop); }
  // While it is one of several threads, it asks nobody, but shows its work and watches a flag.
  void join(std::atomic<double>* shown, const std::atomic<bool>* stop) {
    shown_ = shown;
    stop_ = stop;
  }

  void pause_at(double work) { pause_at_ = work; }

  // Throws Interrupted at a pause, or if the caller wants the search to stop.
  void check() {
    if (work_ > pause_at_) throw Interrupted{};
    if (work_ < next_look_) return;
    next_look_ = work_ + kOperationsPerLook;
    if (shown_ != nullptr) {
      shown_->store(work_);
      if (stop_->load()) throw Interrupted{};
      return;
    }
    const auto now = std::chrono::steady_clock::now();
    if (now < next_question_ || !must_stop_) return;
    next_question_ = now + kBetweenQuestions;
    if (must_stop_()) throw Interrupted{};
  }

 private:
  static constexpr double kOperationsPerLook = 5e4;

  double work_ = 0;
  double pause_at_ = std::numeric_limits<double>::infinity();
  double next_look_ = 0;
  std::chrono::steady_clock::time_point next_question_;
  std::function<bool()> must_stop_;
  std::atomic<double>* shown_ = nullptr;
  const std::atomic<bool>* stop_ = nullptr;
};

}  // namespace pajapy
