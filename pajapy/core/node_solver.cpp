#include "node_solver.hpp"

namespace pajapy {

Outcome NodeSolver::solve(double cutoff, int most_pivots, bool may_refactor) {
  Basis& basis = basis_;
  for (int count = 0;; ++count) {
    if (may_refactor && basis.factor.is_worn() && !refresh()) return Outcome::kFailed;
    if (!std::isfinite(basis.at.value)) return Outcome::kFailed;
    if (basis.at.value >= cutoff) return Outcome::kCutOff;
    const int id = choose_entering();
    if (id < 0) return Outcome::kOptimal;
    if (count >= most_pivots) return Outcome::kPivotLimit;
    basis.clock.check();
    ++pivots_;
    const double activity = basis.at.activity[id];
    const Side side = activity < basis.lower[id] ? kLower : kUpper;
    const double miss = side == kLower ? basis.lower[id] - activity : activity - basis.upper[id];
    basis.express(id);
    const Step step = bring_in(id, side, miss);
    if (step == Step::kInfeasible) {
      note_ray(id, side);
      return Outcome::kInfeasible;
    }
    if (step == Step::kInaccurate && !(may_refactor && basis.factor.updates() > 0 && refresh())) {
      return Outcome::kFailed;
    }
  }
}

// The entering constraint less its expression in the basis is the zero row.
void NodeSolver::note_ray(int id, Side side) {
  const int columns = basis_.model.columns;
  ray_.clear();
  if (id >= columns) ray_.emplace_back(id, side);
  for (const int p : basis_.support) {
    if (basis_.at.id[p] >= columns) ray_.emplace_back(basis_.at.id[p], -side * basis_.alpha[p]);
  }
}

}  // namespace pajapy
