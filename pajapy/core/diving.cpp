// A dive bounds one fractional integer at a time, and takes the other side once where that fails.
#include "heuristics.hpp"

namespace pajapy {
namespace {

constexpr int kMostReversals = 10;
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
    const Means& rise = context.pseudocosts.rise;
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
      const int count = step < kSingleSteps || reversals_ > 0 ? 1 : 1 + (length(moves_) / 8);
      std::ranges::partial_sort(moves_, moves_.begin() + count, std::greater{}, &Move::score);
      if (!descend(count)) {
        moves_[0].change =
            count > 1 ? moves_[0].change : opposite(context_.model, moves_[0].change);
        if (++reversals_ > kMostReversals || !descend(1)) return;
      }
      warm_ = context_.relaxation->warm_start();
    }
  }

 private:
  void collect_moves() {
    moves_.clear();
    for (const int j : context_.model.integers) {
      const double x = result_.x[j];
      if (fraction(x) > result_.integrality) moves_.push_back(rate(context_, rule_, j, x));
    }
    context_.clock.charge((4.0 * length(context_.model.integers)) + (30.0 * length(moves_)));
  }

  // Makes the first so many moves. If they lead nowhere, all is as before.
  bool descend(int count) {
    const int mark = domain_.mark();
    for (int k = 0; k < count && domain_.propagate(); ++k) {
      const int j = moves_[k].change.column;
      if (!domain_.is_fixed(j)) domain_.tighten(moves_[k].change);
    }
    if (domain_.propagate()) {
      context_.relaxation->solve(domain_, context_.incumbent.cutoff, Effort::kDive, result_);
      if (!result_.x.empty()) return true;
      context_.relaxation->start_from(warm_);
    }
    domain_.backtrack(mark);
    return false;
  }

  Context& context_;
  Heuristic rule_;
  Domain& domain_;
  NodeResult result_;
  Warm warm_;
  std::vector<Move> moves_;
  int reversals_ = 0;
};

}  // namespace

void dive(Context& context, Heuristic rule, Domain& domain, const NodeResult& from,
          const Warm& warm, double until_work) {
  const int mark = domain.mark();
  Dive(context, rule, domain, from, warm).run(until_work);
  domain.backtrack(mark);
}

}  // namespace pajapy
