#include "threads/team.hpp"

namespace pajapy {
namespace {

// The work between exchanges: while nodes are scarce, as a share of all so far, and at most.
constexpr double kLeastPeriod = 1e5, kPeriodShare = 0.01, kLongestPeriod = 1e7;
constexpr std::int64_t kMostNodes = 2000;  // A period has at most so many, for a limit's sake.

}  // namespace

Team::Team(const Model& model, const Settings& settings, Worker::MakeHost make_host)
    : model_(model), settings_(settings), make_host_(std::move(make_host)), members_(1) {
  members_[0].worker = std::make_unique<Worker>(model, settings, 0, make_host_);
}

void Team::set_incumbent(Incumbent incumbent) {
  const std::scoped_lock lock(mutex_);
  incumbent.version = incumbent_.version + 1;
  incumbent_ = std::move(incumbent);
}

std::int64_t Team::nodes() const {
  if (run_ == nullptr) return total([](const Worker& worker) { return worker.tree.nodes(); });
  const std::scoped_lock lock(mutex_);
  return nodes_;
}

double Team::work() const {
  if (run_ == nullptr) return first().context.clock.work();
  const std::scoped_lock lock(mutex_);
  return work_;
}

// Only the calling thread changes the incumbent, so it reads that without the lock.
void Team::hand_over(Worker& worker) {
  worker.adopt(incumbent_);
  for (Cut& cut : std::exchange(offered_, {})) {
    if (worker.cuts) worker.cuts->offer(std::move(cut));
  }
}

void Team::call(Worker& worker, const std::function<void()>& function) {
  const std::function<void()> whole = [&] {
    function();
    hand_over(worker);
  };
  if (run_ == nullptr) return whole();
  run_->turns.await(worker.number, worker.context.clock);
  run_->requests.call(whole);
  run_->turns.end(worker.number, worker.context.clock);
}

void Team::run(int threads, double until_work, std::int64_t until_nodes,
               const std::function<bool()>& must_stop) {
  hand_over(first());
  const bool can_share = settings_.has_own_relaxation && !settings_.enumerates;
  if (threads == 1 || !can_share || until_nodes - nodes() <= 2 * kMostNodes * threads) {
    first().context.clock.ask(must_stop);
    return run_alone(until_work, until_nodes);
  }
  prepare(threads);
  Run run(threads, work_, settings_.repeatable);
  run.until_work = until_work;
  run.until_nodes = until_nodes;
  run_ = &run;
  run_threads(run, must_stop);
  run_ = nullptr;
  gather(threads);
  if (run.error) std::rethrow_exception(run.error);
}

void Team::run_alone(double until_work, std::int64_t until_nodes) {
  Worker& worker = first();
  try {
    worker.tree.run(until_work, until_nodes - nodes() + worker.tree.nodes(),
                    std::bind_front(&Worker::at_node, &worker));
  } catch (const Interrupted&) {
    return;  // The tree is intact, and its caller knows the reason.
  }
}

// A worker that has missed a run is told of the root again, and a new one gets the pseudocosts.
void Team::prepare(int threads) {
  nodes_ = nodes();
  work_ = work();
  if (threads > length(members_)) members_.resize(threads);
  for (int k = 0; k < threads; ++k) {
    Member& member = members_[k];
    if (!member.worker) {
      member.worker = std::make_unique<Worker>(model_, settings_, k, make_host_);
      member.worker->context.pseudocosts = first().context.pseudocosts;
      root_version_ = 0;
    }
    member.worker->context.clock.advance_to(work_);
    if (k > 0) member.worker->heuristics.skip_to(work_);
    member.worker->keep_news(true);
    member.counted_nodes = member.worker->tree.nodes();
    member.restarts = restarts_ = first().tree.restarts();
    member.is_done = member.is_idle = false;
  }
  first().tree.give_nodes(queue_, false);
}

void Team::fail(Run& run) {
  const std::scoped_lock lock(mutex_);
  if (!run.error) run.error = std::current_exception();
  run.turns.stop();
}

void Team::run_threads(Run& run, const std::function<bool()>& must_stop) {
  const auto thread_main = [&](Member& member) {
    Worker& worker = *member.worker;
    run.turns.join(worker.number, worker.context.clock);
    try {
      work_on(member);
    } catch (const Interrupted&) {
      // The root's pause ends the run in its turn, so that the others stop at the same work.
      try {
        run.turns.await(worker.number, worker.context.clock);
      } catch (const Interrupted&) {
        worker.context.clock.pause_at(kInfinity);
      }
      run.turns.stop();
    } catch (...) {
      fail(run);
    }
    run.turns.leave(worker.number, worker.context.clock);
    run.requests.leave();
  };
  std::vector<std::thread> threads;
  threads.reserve(run.threads);
  for (int k = 0; k < run.threads; ++k) {
    try {
      threads.emplace_back(thread_main, std::ref(members_[k]));
    } catch (...) {
      fail(run);
      run.requests.leave();
    }
  }
  run.requests.serve([&] {
    try {
      if (!run.turns.is_stopped() && must_stop()) run.turns.stop();
    } catch (...) {
      fail(run);
    }
  });
  for (std::thread& thread : threads) thread.join();
}

void Team::work_on(Member& member) {
  Worker& worker = *member.worker;
  Tree& tree = worker.tree;
  Clock& clock = worker.context.clock;
  const Tree::Observer observer = [&](Domain& domain, const NodeResult& at, const Warm& warm) {
    if (worker.number == 0 && tree.root_version() != root_version_) {
      run_->turns.await(0, clock);
      {
        const std::scoped_lock lock(mutex_);
        publish(member);
      }
      run_->turns.end(0, clock);
    }
    return !member.is_done && worker.at_node(domain, at, warm);
  };
  while (exchange(member)) {
    if (tree.open() > 0) {
      // The root's first solve may be paused, but only at the run's end.
      const bool is_first = worker.number == 0 && tree.nodes() == 0;
      tree.run(std::max(clock.work() + member.period, is_first ? run_->until_work : 0),
               tree.nodes() + (is_first ? 1 : kMostNodes), observer);
      continue;
    }
    const bool is_early = tree.nodes() == 0 && clock.work() < run_->until_work;
    if (is_early && worker.search_from_root()) continue;
    if (settings_.repeatable) {
      clock.charge(kLeastPeriod);
    } else {
      std::this_thread::sleep_for(Turns::kNap);
    }
  }
}

void Team::publish(Member& member) {
  Worker& worker = *member.worker;
  const bool with_root = worker.number == 0 && worker.tree.root_version() != root_version_;
  if (with_root) root_version_ = worker.tree.root_version();
  const auto news = std::make_shared<const News>(worker.take_news(with_root));
  for (int k = 0; k < length(members_); ++k) {
    const bool is_running = run_ == nullptr || k < run_->threads;
    if (k != worker.number && (is_running || with_root)) members_[k].inbox.push_back(news);
  }
  nodes_ += worker.tree.nodes() - std::exchange(member.counted_nodes, worker.tree.nodes());
  work_ = std::max(work_, worker.context.clock.work());
}

void Team::swap_nodes(Member& member) {
  Tree& tree = member.worker->tree;
  if (tree.restarts() > restarts_) {
    queue_.prune(-kInfinity);
    member.restarts = restarts_ = tree.restarts();
  }
  if (std::exchange(member.restarts, restarts_) != restarts_) tree.forget_nodes();
  const int threads = run_->threads;
  const int wanted = 2 + (2 * std::max(member.taken - tree.queued(), 0));
  tree.give_nodes(queue_, queue_.size() + tree.queued() < threads);
  const double cutoff = incumbent_.cutoff;
  const bool is_full = queue_.bytes() > settings_.memory / 2 && cutoff < pruned_by_;
  if (is_full || queue_.bound() >= cutoff) tree.close(queue_.prune(pruned_by_ = cutoff));
  member.taken = std::max(std::min(wanted, queue_.size() / threads), tree.open() == 0 ? 1 : 0);
  tree.take_nodes(queue_, member.taken);
  const double usual = std::clamp(kPeriodShare * work_, kLeastPeriod, kLongestPeriod);
  member.period = queue_.size() < threads || member.is_done ? kLeastPeriod : usual;
}

// Returns false once the run is over.
bool Team::exchange(Member& member) {
  Worker& worker = *member.worker;
  Clock& clock = worker.context.clock;
  Run& run = *run_;
  run.turns.await(worker.number, clock);
  std::unique_lock lock(mutex_);
  publish(member);
  worker.adopt(incumbent_);
  member.is_done = clock.work() >= run.until_work;
  swap_nodes(member);
  const bool is_idle = worker.tree.open() == 0;
  if (is_idle && !settings_.repeatable) clock.advance_to(work_);
  member.is_done = member.is_done || is_idle;
  member.is_idle = is_idle;
  const auto all = [&](bool Member::* flag) {
    return std::all_of(members_.begin(), members_.begin() + run.threads, std::mem_fn(flag));
  };
  run.is_ending = run.is_ending || all(&Member::is_done) ||
                  nodes_ + (kMostNodes * run.threads) >= run.until_nodes;
  // With no node left, a heuristic that is still running has nothing to find.
  if (all(&Member::is_idle)) run.turns.stop();
  const bool goes_on = !run.is_ending;
  const auto inbox = std::exchange(member.inbox, {});
  lock.unlock();
  run.turns.end(worker.number, clock);
  for (const auto& news : inbox) worker.read(*news);
  return goes_on;
}

void Team::gather(int threads) {
  Tree& tree = first().tree;
  if (tree.restarts() > restarts_) queue_.prune(-kInfinity);
  for (int k = 0; k < threads; ++k) {
    Worker& worker = *members_[k].worker;
    worker.keep_news(false);
    if (k == 0) continue;
    if (members_[k].restarts != tree.restarts()) worker.tree.forget_nodes();
    worker.tree.end_plunge();
    worker.tree.give_nodes(queue_, false);
    tree.close(worker.tree.bound());
    first().context.clock.advance_to(worker.context.clock.work());
  }
  tree.take_nodes(queue_, queue_.size());
}

}  // namespace pajapy
