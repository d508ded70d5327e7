#include "tree.hpp"

namespace pajapy {
namespace {

constexpr double kUpFrom = 0.3;  // Rounding up decides more, so it goes first from below a half.
constexpr int kMostBacktracks = 3, kMostBlindBacktracks = 20;  // The second is without a solution.
constexpr int kMostChecks = 2;
constexpr int kMostSolves = 50;  // Along a strip, one child is dead every time.
constexpr double kPauseShare = 0.5;
constexpr double kFirstRevisit = 3e8, kRevisitGrowth = 4;
constexpr double kLiftingShare = 0.08;  // Of the work so far, it is what one round may take.
constexpr double kGainForRestart = 0.1;
constexpr double kConflictShare =
    0.06;  // No more are learnt while they take this share of the work.
// A strip has no end, so a plunge goes only so deep for each integer, and so much more.
constexpr int kDepthEach = 10, kDepthMore = 50;

}  // namespace

Tree::Tree(Context& context, Domain domain, double margin)
    : context_(context),
      domain_(std::move(domain)),
      conflicts_(context.model, context.clock),
      branching_(context, domain_),
      margin_(margin) {
  domain_.commit();
  domain_.use(&conflicts_);
}

double Tree::bound() const {
  double least = std::min(least_closed_, queue_.bound());
  for (const Waiting& waiting : stack_) least = std::min(least, waiting.node.bound);
  return least;
}

Domain Tree::global_domain() const {
  Domain domain = domain_;
  domain.backtrack(0);
  domain.use(nullptr);
  return domain;
}

bool Tree::is_worth_a_plunge(const Node& node) const {
  if (queue_.bytes() + bytes_elsewhere_ > context_.settings.memory) return true;
  if (node.depth > (kDepthEach * length(context_.model.integers)) + kDepthMore) return false;
  if (cutoff() == kInfinity) return backtracks_ <= kMostBlindBacktracks;
  const double least = std::min(queue_.bound(), stack_.front().node.bound);
  return backtracks_ <= kMostBacktracks &&
         !(node.bound > least + (context_.settings.plunging_share * (cutoff() - least)));
}

void Tree::end_plunge() {
  for (; !stack_.empty(); stack_.pop_back()) queue_.push(stack_.back().node);
  domain_.backtrack(0);
  conflicts_.tidy();
  is_warm_ = false;
  backtracks_ = 0;
}

// Each better solution lets the root's reduced costs and the objective rule out more, at every
// node.
void Tree::use_cutoff() {
  if (!(cutoff() < used_cutoff_)) return;
  used_cutoff_ = cutoff();
  fix_by_reduced_costs(context_.model, root_, cutoff(), domain_);
  domain_.limit_objective(cutoff());
  domain_.commit();
  close(cutoff());
  if (queue_.bytes() > context_.settings.memory / 2) close(queue_.prune(cutoff()));
}

void Tree::follow_path(const Node& node) {
  for (const Path* path = node.path.get(); path != nullptr; path = path->parent.get()) {
    for (const BoundChange& change : path->changes) domain_.assume(change);
    context_.clock.charge(20 + (5.0 * length(path->changes)));
  }
}

// Leaves the domain at the node's parent.
Node Tree::take_next() {
  backtracks_ += static_cast<int>(!is_warm_);
  if (!stack_.empty() && is_worth_a_plunge(stack_.back().node)) {
    Waiting next = std::move(stack_.back());
    stack_.pop_back();
    domain_.backtrack(next.mark);
    return std::move(next.node);
  }
  end_plunge();
  use_cutoff();
  if (queue_.bound() >= cutoff()) return {.bound = queue_.prune(cutoff())};
  Node node = queue_.pop();
  follow_path(node);
  return node;
}

void Tree::run(double until_work, std::int64_t until_nodes, const Observer& observer) {
  while (open() > 0 && context_.clock.work() < until_work && nodes_ < until_nodes) {
    if (context_.clock.work() > revisit_at_) revisit_root(context_.clock.work(), true);
    Node node = take_next();
    const auto waiting = static_cast<std::ptrdiff_t>(stack_.size());
    const std::int64_t nodes = nodes_;
    // A long first solve is paused too, but not so soon that taking it up again costs much.
    pause_at_ = until_work + (kPauseShare * context_.clock.work());
    try {
      visit(node, observer);
    } catch (...) {
      context_.clock.pause_at(kInfinity);
      close(cutoff());  // A dive may have learnt conflicts.
      nodes_ = nodes;
      stack_.erase(stack_.begin() + waiting, stack_.end());
      end_plunge();
      queue_.push(std::move(node));
      throw;
    }
    context_.clock.check();
  }
}

void Tree::solve(const Node& node) {
  const Effort effort = node.warm || node.depth > 0 || is_strong_ ? Effort::kNode : Effort::kRoot;
  if (effort == Effort::kRoot) context_.clock.pause_at(pause_at_);
  context_.relaxation->solve(domain_, cutoff(), effort, result_);
  context_.clock.pause_at(kInfinity);
  fell_back_ = result_.bound == -kInfinity && context_.fallback != nullptr;
  if (fell_back_) {
    ++context_.fallbacks;
    result_ = {};
    context_.fallback->solve(domain_, cutoff(), effort, result_);
  }
  failures_ += static_cast<int>(result_.bound == -kInfinity);
  for (const BoundChange& change : result_.implied) domain_.tighten(change);
}

void Tree::learn_from(const Node& node, bool is_pruned) {
  if (!node.branch) return;
  const auto& [change, distance, parent_value] = *node.branch;
  const double value = domain_.is_empty() ? kInfinity : result_.value;
  context_.pseudocosts.observe(Observation::kPruning, change, static_cast<double>(is_pruned));
  context_.pseudocosts.record(change, distance,
                              std::min(value, context_.incumbent.value) - parent_value);
}

// What a conflict rules out may hold solutions from the cutoff up.
void Tree::learn_conflict(bool was_solved) {
  if (conflicts_.work() > kConflictShare * context_.clock.work()) return;
  if (domain_.is_empty()) {
    domain_.learn_from_emptiness();
  } else if (was_solved && !fell_back_) {
    const std::vector<BoundChange> bounds = context_.relaxation->explain(domain_, cutoff());
    if (!bounds.empty() && result_.bound < kInfinity) close(cutoff());
    domain_.learn(bounds);
  }
}

bool Tree::is_closed(Node& node) {
  if (node.bound < cutoff()) return domain_.is_empty();
  close(node.bound);
  return true;
}

bool Tree::is_leaf() const {
  return std::ranges::all_of(context_.model.integers, [&](int j) { return domain_.is_fixed(j); });
}

// A leaf that its subproblem does not close keeps the tree's bound down.
void Tree::close_leaf(const Node& node) {
  result_ = {};
  result_.x = domain_.lower();
  const double bound = context_.host->check(result_);
  failures_ += static_cast<int>(bound < cutoff());
  close(std::max(node.bound, bound));
}

// A first solution tells what the cuts are worth. Returns whether the root must be solved again.
bool Tree::strengthen_root(Node& node, const Observer& observer) {
  if (!result_.is_point || !context_.settings.linear_cuts || std::exchange(is_strong_, true)) {
    return false;
  }
  Relaxation& relaxation = *context_.relaxation;
  const Warm warm = relaxation.warm_start();
  root_start_ = warm;
  ++root_version_;
  if (observer(domain_, result_, warm)) relaxation.start_from(warm);
  close(cutoff());
  if (node.bound >= cutoff()) return true;
  fix_by_reduced_costs(context_.model, result_, cutoff(), domain_);
  if (domain_.limit_objective(cutoff())) relaxation.strengthen(domain_, cutoff(), 0, result_);
  node.bound = std::max(node.bound, result_.bound);
  revisit_at_ = kFirstRevisit + (kRevisitGrowth * context_.clock.work());
  return true;
}

// A long search is worth more cuts at its root. If they close much of the gap, it starts again.
void Tree::revisit_root(double work, bool may_restart) {
  revisit_at_ = kRevisitGrowth * work;
  end_plunge();
  use_cutoff();
  if (domain_.is_empty() || !root_start_) return;
  Relaxation& relaxation = *context_.relaxation;
  relaxation.start_from(root_start_);
  const double gain = relaxation.strengthen(domain_, cutoff(), kLiftingShare * work, result_);
  domain_.commit();
  if (gain < kGainForRestart) return;
  root_start_ = relaxation.warm_start();
  ++root_version_;
  if (!may_restart) return;
  forget_nodes();
  ++restarts_;
  queue_.push({.bound = std::max(root_.bound, result_.bound), .warm = root_start_});
}

void Tree::take_up(double work) {
  const bool has_cuts = revisit_at_ < kInfinity;
  try {
    if (has_cuts && work > revisit_at_) revisit_root(work, false);
  } catch (const Interrupted&) {
    end_plunge();
  }
  revisit_at_ = kInfinity;
}

void Tree::visit(Node& node, const Observer& observer) {
  const Model& model = context_.model;
  const bool was_warm = std::exchange(is_warm_, false);
  if (is_closed(node)) return;
  ++nodes_;
  const int mark = domain_.mark();
  if (node.branch) {
    const BoundChange& change = node.branch->change;
    domain_.tighten(change);
    domain_.propagate();
    context_.pseudocosts.observe(Observation::kDeductions, change, domain_.mark() - mark - 1);
  } else if (node.depth > 0) {
    domain_.propagate_everything();
  }
  if (!was_warm) context_.relaxation->start_from(node.warm ? node.warm : root_start_);

  for (int solves = 0, checks = 0;; ++solves) {
    const bool is_solved = node.bound < cutoff() && domain_.propagate();
    if (is_solved) {
      if (!context_.settings.relaxes_leaves && is_leaf()) return close_leaf(node);
      solve(node);
      node.bound = std::max(node.bound, result_.bound);
    }
    const bool is_pruned = is_closed(node);
    if (solves == 0) learn_from(node, is_pruned);
    if (is_pruned) return learn_conflict(is_solved);
    if (is_integral(model, result_) && checks++ < kMostChecks) {
      const double bound = context_.host->check(result_);
      if (is_closed(node)) return;
      // The subproblem's cuts may close the node, or move its solution.
      if (result_.is_point && !model.cones.empty() && bound > result_.bound && !is_leaf()) continue;
    }
    if (is_leaf()) return close_leaf(node);
    if (context_.settings.enumerates && context_.host->is_exhausted(domain_, node.bound)) return;
    if (node.depth == 0 && context_.thread == 0) {
      root_ = result_;
      domain_.commit();  // The root's reduced costs refer to these bounds.
      if (observer && strengthen_root(node, observer)) continue;
    }
    if (fix_by_reduced_costs(model, result_, cutoff(), domain_)) close(cutoff());
    if (!domain_.propagate()) return learn_conflict(false);
    const auto is_outside = [&](int j) {
      return result_.x[j] < domain_.lower()[j] - 0.01 || result_.x[j] > domain_.upper()[j] + 0.01;
    };
    const bool has_moved = result_.is_point && std::ranges::any_of(model.integers, is_outside);
    if (is_leaf() || (has_moved && solves < 3)) continue;

    Children children = branching_.choose(result_, cutoff(), !fell_back_ && !result_.x.empty());
    const auto dead = std::ranges::find_if(children, [&](auto& c) { return c.bound >= cutoff(); });
    if (dead == children.end() || solves >= kMostSolves) {
      return branch(node, children, mark, observer);
    }
    close(dead->bound);
    domain_.tighten(children[static_cast<int>(dead == children.begin())].change);
  }
}

void Tree::branch(const Node& node, Children& children, int mark, const Observer& observer) {
  Warm warm = fell_back_ ? nullptr : context_.relaxation->warm_start();
  if (!warm) warm = node.warm;
  std::shared_ptr<Path> path;
  if (node.depth == 0 && context_.thread == 0) {
    domain_.commit();
    root_start_ = warm;
    ++root_version_;
  } else {
    path = std::make_shared<Path>(node.path, domain_.changes_since(mark));
  }
  const bool is_disturbed = (observer && observer(domain_, result_, warm)) || fell_back_;
  if (is_disturbed) close(cutoff());  // A dive's conflicts rest on the cutoff.

  const bool is_blind =
      context_.incumbent.value == kInfinity || children[0].rise == children[1].rise;
  const bool up_first = is_blind || context_.fallback == nullptr
                            ? children[0].distance > kUpFrom
                            : children[1].rise < children[0].rise;
  for (const bool up : {!up_first, up_first}) {
    Child& child = children[static_cast<int>(up)];
    is_warm_ = !is_disturbed && !child.warm;
    Node next{std::max(node.bound, child.bound), node.depth + 1, path,
              Branch{child.change, child.distance, result_.value},
              child.warm ? std::move(child.warm) : warm};
    stack_.push_back({std::move(next), domain_.mark()});
  }
  context_.clock.charge(1000);
}

std::vector<Node> Tree::split_off(int count, int every) {
  end_plunge();
  std::vector<Node> given;
  std::vector<Node> kept;
  for (int k = 0; length(given) < count && queue_.size() > 0; ++k) {
    (k % every == 0 ? given : kept).push_back(queue_.pop());
  }
  for (Node& node : kept) queue_.push(std::move(node));
  return given;
}

std::vector<const Node*> Tree::open_nodes() const {
  std::vector<const Node*> nodes;
  nodes.reserve(open());
  for (const Node& node : queue_.nodes()) nodes.push_back(&node);
  for (const Waiting& waiting : stack_) nodes.push_back(&waiting.node);
  return nodes;
}

void Tree::forget_nodes() {
  end_plunge();
  queue_.prune(-kInfinity);
}

// A lone root stays, since only the first thread strengthens it.
void Tree::give_nodes(NodeQueue& shared, bool from_plunge) {
  const bool holds_root = queue_.size() == 1 && queue_.nodes().front().depth == 0;
  if (!holds_root) shared.take_all(queue_);
  const int count = from_plunge ? length(stack_) / 2 : 0;
  for (int k = 0; k < count; ++k) shared.push(std::move(stack_[k].node));
  stack_.erase(stack_.begin(), stack_.begin() + count);
}

void Tree::take_nodes(NodeQueue& shared, int count) {
  if (count >= shared.size()) queue_.take_all(shared);
  for (int k = 0; k < count && shared.size() > 0; ++k) queue_.push(shared.pop());
  bytes_elsewhere_ = shared.bytes();
}

void Tree::adopt_root(const NodeResult& root, Warm start, const Box& bounds) {
  end_plunge();
  for (int j = 0; j < context_.model.columns; ++j) {
    domain_.assume({j, false, bounds.lower[j]});
    domain_.assume({j, true, bounds.upper[j]});
  }
  domain_.commit();
  root_ = root;
  root_start_ = std::move(start);
  used_cutoff_ = kInfinity;
  is_strong_ = true;
}

}  // namespace pajapy
