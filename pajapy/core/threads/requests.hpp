// The calls that threads leave for the thread that started them, which alone may enter Python.
#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <mutex>

#include "clock.hpp"

namespace pajapy {

class Requests {
 public:
  explicit Requests(int threads) : running_(threads) {}

  // Returns once the function has run, and throws what that has thrown.
  void call(const std::function<void()>& function) {
    Request request{&function};
    std::unique_lock lock(mutex_);
    waiting_.push_back(&request);
    arrived_.notify_one();
    served_.wait(lock, [&] { return request.is_done; });
    if (request.error) std::rethrow_exception(request.error);
  }

  void leave() {
    const std::scoped_lock lock(mutex_);
    --running_;
    arrived_.notify_one();
  }

  // Serves until all threads have left. `poll` is called now and then, and must not throw.
  void serve(const std::function<void()>& poll) {
    std::unique_lock lock(mutex_);
    auto next_poll = std::chrono::steady_clock::now() + kBetweenQuestions;
    while (running_ > 0) {
      const bool has_news =
          arrived_.wait_until(lock, next_poll, [&] { return !waiting_.empty() || running_ == 0; });
      Request* request = waiting_.empty() ? nullptr : waiting_.front();
      if (request != nullptr) waiting_.pop_front();
      lock.unlock();
      if (request != nullptr) request->run();
      if (!has_news) {
        poll();
        next_poll = std::chrono::steady_clock::now() + kBetweenQuestions;
      }
      lock.lock();
      if (request != nullptr) request->is_done = true;
      served_.notify_all();
    }
  }

 private:
  struct Request {
    const std::function<void()>* function;
    bool is_done = false;
    std::exception_ptr error;

    void run() {
      try {
        (*function)();
      } catch (...) {
        error = std::current_exception();
      }
    }
  };

  std::mutex mutex_;
  std::condition_variable arrived_, served_;
  std::deque<Request*> waiting_;
  int running_;
};

}  // namespace pajapy
