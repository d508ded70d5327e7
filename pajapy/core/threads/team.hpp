// The threads of one search.
//
// Each works for a short period on a few of the best open nodes. It then makes an exchange: it
// returns its open nodes to the shared queue, takes the best ones, and swaps what it has learnt.
// Threads exist only during a run. Between runs the first worker's tree holds every open node.
#pragma once

#include <cstdint>
#include <mutex>

#include "threads/requests.hpp"
#include "threads/turns.hpp"
#include "threads/worker.hpp"

namespace pajapy {

class Team {
 public:
  Team(const Model& model, const Settings& settings, Worker::MakeHost make_host);

  // Runs until every thread's clock shows this work. `must_stop` is asked on the calling thread.
  void run(int threads, double until_work, std::int64_t until_nodes,
           const std::function<bool()>& must_stop);
  // Runs a call into the host on the calling thread of `run`, in the worker's turn.
  void call(Worker& worker, const std::function<void()>& function);

  // These four may be called from within such a call.
  void set_incumbent(Incumbent incumbent);
  void offer(Cut cut) { offered_.push_back(std::move(cut)); }
  std::int64_t nodes() const;
  double work() const;

  Worker& first() { return *members_[0].worker; }
  const Worker& first() const { return *members_[0].worker; }
  const Incumbent& incumbent() const { return incumbent_; }
  // Sums a figure over the workers, between runs.
  template <class Figure>
  auto total(const Figure& figure) const {
    auto sum = figure(first());
    for (int k = 1; k < length(members_); ++k) {
      if (members_[k].worker) sum += figure(*members_[k].worker);
    }
    return sum;
  }

 private:
  struct Member {
    std::unique_ptr<Worker> worker;
    std::vector<std::shared_ptr<const News>> inbox;
    std::int64_t counted_nodes = 0;
    int restarts = 0;  // It holds nodes of the tree after so many restarts.
    int taken = 0;
    double period = 0;
    bool is_done = false, is_idle = false;
  };
  struct Run {
    Run(int count, double work, bool ordered)
        : threads(count), turns(count, work, ordered), requests(count) {}

    int threads;
    Turns turns;
    Requests requests;
    double until_work = 0;
    std::int64_t until_nodes = 0;
    bool is_ending = false;
    std::exception_ptr error;
  };

  void run_alone(double until_work, std::int64_t until_nodes);
  void prepare(int threads);
  void run_threads(Run& run, const std::function<bool()>& must_stop);
  void work_on(Member& member);
  bool exchange(Member& member);
  void publish(Member& member);
  void swap_nodes(Member& member);
  void gather(int threads);
  void fail(Run& run);
  void hand_over(Worker& worker);

  const Model& model_;
  const Settings& settings_;
  Worker::MakeHost make_host_;
  std::vector<Member> members_;
  Run* run_ = nullptr;
  std::vector<Cut> offered_;

  mutable std::mutex mutex_;  // It guards all that follows, the inboxes, and the run's figures.
  Incumbent incumbent_;
  NodeQueue queue_;
  double pruned_by_ = kInfinity;
  double work_ = 0;
  std::int64_t nodes_ = 0;
  int restarts_ = 0, root_version_ = 0;
};

}  // namespace pajapy
