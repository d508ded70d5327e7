// A dive bounds one fractional integer at a time, and takes the other side where that fails.
// Until there is a solution, it also goes back to earlier choices.
#include "heuristics.hpp"

namespace pajapy {
namespace {

constexpr int kMostFailures = 10, kMostBlindFailures = 25;  // The second is without a solution.
constexpr int kSingleSteps = 20;  // After so many, a dive takes several integers at a step.

struct Move {
  double score;  // The highest goes first.
  BoundChange change;
};

Move rate(Context& context, Heuristic rule, int j, double x) {
  const double part = x - std::floor(x);
  bool up = part > 0.5;
  double score = -fraction(x);
  if (rule == Heuristic::kDiveUp) {
    up = true;
    score = part;
  } else if (rule == Heuristic::kDiveGuided) {
    up = context.incumbent.x[j] > x;
    score = up ? part - 1 : -part;
  } else if (rule == Heuristic::kDivePseudocost) {
    const Means& rise = context.pseudocosts.rise();
    const double least = (1e-3 * rise.overall()) + 1e-30;
    const double down_cost = part * (rise.mean(j, false) + least);
    const double up_cost = (1 - part) * (rise.mean(j, true) + least);
    up = part > 0.7 || (part > 0.3 && up_cost < down_cost);
    score = -(up ? up_cost : down_cost) / (up_cost + down_cost);
  }
  score += context.settings.priority[j] + (0.02 * context.uniform());
  return {score, {j, !up, up ? std::ceil(x) : std::floor(x)}};
}

class Dive {
 public:
  Dive(Context& context, Heuristic rule, Domain& domain, const NodeResult& from, Warm warm)
      : context_(context), rule_(rule), domain_(domain), result_(from), warm_(std::move(warm)) {}

  void run(double until_work) {
    for (int step = 0; context_.clock.work() < until_work; ++step) {
      collect_moves();
      if (moves_.empty()) {
        context_.host->check(result_);
        return;
      }
      const int count = step < kSingleSteps || failures_ > 0 ? 1 : 1 + (length(moves_) / 8);
      std::ranges::partial_sort(moves_, moves_.begin() + count, std::greater{}, &Move::score);
      Level& level = levels_.emplace_back(domain_.mark(), warm_);
      level.untried.push_back(opposite(context_.model, moves_[0].change));
      if (count > 1) level.untried.push_back(moves_[0].change);
      for (int k = 0; k < count && domain_.propagate(); ++k) {
        if (!domain_.is_fixed(moves_[k].change.column)) domain_.tighten(moves_[k].change);
      }
      if (!solve() && !backtrack(until_work)) return;
      warm_ = context_.relaxation->warm_start();
    }
  }

 private:
  struct Level {
    Level(int at, Warm from) : mark(at), warm(std::move(from)) {}

    int mark;
    Warm warm;
    std::vector<BoundChange> untried;
  };

  void collect_moves() {
    moves_.clear();
    for (const int j : context_.model.integers) {
      const double x = result_.x[j];
      if (fraction(x) > result_.integrality) moves_.push_back(rate(context_, rule_, j, x));
    }
    context_.clock.charge((4.0 * length(context_.model.integers)) + (30.0 * length(moves_)));
  }

  bool solve() {
    const double cutoff = context_.incumbent.cutoff;
    if (!domain_.propagate()) {
      domain_.learn_from_emptiness();
      return false;
    }
    context_.relaxation->solve(domain_, cutoff, Effort::kDive, result_);
    if (!result_.x.empty()) return true;
    ++failures_;
    if (result_.bound >= cutoff) domain_.learn(context_.relaxation->explain(domain_, cutoff));
    return false;
  }

  // The conflicts that have been learnt refute most of the levels that were not at fault.
  bool backtrack(double until_work) {
    const bool is_blind = context_.incumbent.value == kInfinity;
    while (!levels_.empty() && context_.clock.work() < until_work &&
           failures_ <= (is_blind ? kMostBlindFailures : kMostFailures)) {
      Level& level = levels_.back();
      if (level.untried.empty()) {
        if (!is_blind) return false;
        levels_.pop_back();
        continue;
      }
      domain_.backtrack(level.mark);
      context_.relaxation->start_from(level.warm);
      domain_.tighten(level.untried.back());
      level.untried.pop_back();
      if (solve()) return true;
    }
    return false;
  }

  Context& context_;
  Heuristic rule_;
  Domain& domain_;
  NodeResult result_;
  Warm warm_;
  std::vector<Move> moves_;
  std::vector<Level> levels_;
  int failures_ = 0;
};

}  // namespace

void dive(Context& context, Heuristic rule, Domain& domain, const NodeResult& from,
          const Warm& warm, double until_work) {
  const int mark = domain.mark();
  Dive(context, rule, domain, from, warm).run(until_work);
  domain.backtrack(mark);
}

}  // namespace pajapy
