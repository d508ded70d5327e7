// The dual simplex method, with Devex pricing and a long-step ratio test (Koberstein, 2005).
//
// The entering constraint is a = K α. Its multiplier rises by t while the others become y − t α,
// and the objective rises at the rate of the violation. Where a multiplier of a two-sided
// constraint changes sign, that constraint can flip to its other side, which only lowers the rate.
#include "node_solver.hpp"

namespace pajapy {
namespace {

constexpr double kWidestFlip = 1e6;
constexpr int kMostPrimalPivots = 200;

class DualSimplex final : public NodeSolver {
 public:
  using NodeSolver::NodeSolver;

  bool refresh() override {
    if (!basis_.factorise()) return false;
    compute_multipliers();
    for (int p = 0; p < basis_.model.columns; ++p) choose_side(p);
    basis_.by_place = basis_.at.rhs;
    basis_.factor.solve_transposed(basis_.by_place.data(), basis_.at.activity.data());
    basis_.complete_point();
    return true;
  }

  void follow_bounds() override {
    Iterate& at = basis_.at;
    bool any = false;
    for (const int j : basis_.model.branched) {
      const int p = at.place[j];
      if (p < 0) continue;
      const double before = at.rhs[p];
      choose_side(p);
      basis_.by_place[p] = at.rhs[p] - before;
      at.value += at.y[p] * basis_.by_place[p];
      any = any || at.rhs[p] != before;
    }
    basis_.clock.charge(4.0 * length(basis_.model.integers));
    if (any) move_sides();
  }

  // Primal pivots, each of which releases a constraint whose multiplier has the wrong sign.
  bool restore_dual_feasibility() override {
    int count = 0;
    for (; count < kMostPrimalPivots; ++count) {
      if (basis_.factor.is_worn() && !refresh()) break;
      compute_multipliers();
      const int p = worst_multiplier();
      if (p < 0 || !release(p)) break;
    }
    return count > 0;
  }

 private:
  struct Breakpoint {
    double step;
    double size;
    int place;
  };
  struct Choice {
    int place = -1;
    int flips = 0;  // The first so many breakpoints are passed.
    double step = 0;
    double miss = 0;  // It is what the flips leave of the violation.
  };

  void compute_multipliers() {
    basis_.by_column = basis_.cost;
    basis_.factor.solve(basis_.by_column.data(), basis_.at.y.data());
  }

  // A multiplier of the wrong sign flips its constraint, or is taken for zero by shifting the
  // costs.
  void choose_side(int p) {
    Iterate& at = basis_.at;
    const int id = at.id[p];
    const double y = at.y[p];
    if (y * at.side[p] < 0 || (at.side[p] == kHeld && y != 0)) {
      const bool is_boxed = basis_.range(id) < kWidestFlip;
      if (is_boxed || (id < basis_.model.columns && std::abs(y) > 1e-6)) {
        at.side[p] = y > 0 ? kLower : kUpper;
      } else {
        at.y[p] = 0;
      }
    }
    at.rhs[p] = basis_.side_value(id, at.side[p]);
  }

  // Moves the point by the changes of the right-hand side, which are in `by_place`.
  void move_sides() {
    basis_.factor.solve_transposed(basis_.by_place.data(), shift_.data());
    basis_.spread(shift_);
    double* __restrict activity = basis_.at.activity.data();
    for (int i = 0, end = basis_.size(); i < end; ++i) activity[i] += shift_[i];
  }

  // Sets `direction` to the edge along which only this place's constraint changes.
  void follow_edge(int p) {
    basis_.by_place[p] = 1;
    basis_.factor.solve_transposed(basis_.by_place.data(), basis_.direction.data());
    basis_.spread(basis_.direction);
  }

  int choose_entering() const override { return basis_.most_violated(false); }

  // Breakpoints are passed in Harris's groups, and the largest pivot of the last group leaves.
  Choice ratio_test(Side side, double miss) {
    const Iterate& at = basis_.at;
    breakpoints_.clear();
    for (const int p : basis_.support) {
      const double a = basis_.alpha[p];
      const double size = at.side[p] == kHeld ? std::abs(a) : a * side * at.side[p];
      if (size > kLeastPivot && basis_.range(at.id[p]) > 0) {
        breakpoints_.push_back({std::max(at.y[p] * at.side[p], 0.0) / size, size, p});
      }
    }
    const int count = length(breakpoints_);
    basis_.clock.charge(8.0 * length(basis_.support));
    for (int passed = 0; passed < count;) {
      double reach = kInfinity;
      for (int k = passed; k < count; ++k) {
        reach = std::min(reach, breakpoints_[k].step + (kDualFeasible / breakpoints_[k].size));
      }
      int end = passed;
      for (int k = passed; k < count; ++k) {
        if (!(breakpoints_[k].step > reach)) std::swap(breakpoints_[k], breakpoints_[end++]);
      }
      basis_.clock.charge(4.0 * (count - passed));
      int best = passed;
      double gained = 0;
      for (int k = passed; k < end; ++k) {
        const int p = breakpoints_[k].place;
        const double range = at.side[p] == kHeld ? kInfinity : basis_.range(at.id[p]);
        gained += range < kWidestFlip ? range * breakpoints_[k].size : kInfinity;
        if (breakpoints_[k].size > breakpoints_[best].size) best = k;
      }
      if (gained >= miss - kFeasible) {
        return {breakpoints_[best].place, passed, breakpoints_[best].step, miss};
      }
      miss -= gained;
      passed = end;
    }
    return {.miss = miss};
  }

  Step bring_in(int id, Side side, double miss) override {
    Iterate& at = basis_.at;
    const Choice choice = ratio_test(side, miss);
    if (choice.place < 0) {
      const bool is_doubtful = basis_.factor.updates() > 0 && choice.miss < 100 * kFeasible;
      return is_doubtful ? Step::kInaccurate : Step::kInfeasible;
    }
    follow_edge(choice.place);
    const double pivot = basis_.direction[id];
    const double error = std::abs(pivot - basis_.alpha[choice.place]);
    if (!(error <= (basis_.factor.updates() > 0 ? 1e-6 : 1e-2) * std::abs(pivot))) {
      return Step::kInaccurate;
    }
    for (int k = 0; k < choice.flips; ++k) {
      const int p = breakpoints_[k].place;
      at.side[p] = at.side[p] == kLower ? kUpper : kLower;
      const double rhs = basis_.side_value(at.id[p], at.side[p]);
      basis_.by_place[p] = rhs - at.rhs[p];
      at.value += at.y[p] * basis_.by_place[p];
      at.rhs[p] = rhs;
    }
    if (choice.flips > 0) move_sides();

    for (const int p : basis_.support) at.y[p] -= side * choice.step * basis_.alpha[p];
    const double reference = basis_.expressed_weight(id) / (pivot * pivot);
    basis_.advance(side * choice.miss / pivot, reference);
    at.value += choice.step * choice.miss;
    at.weight[at.id[choice.place]] = std::max(reference, 1.0);
    at.y[choice.place] = side * choice.step;
    basis_.enter(choice.place, id, side);
    return Step::kDone;
  }

  int worst_multiplier() const {
    const Iterate& at = basis_.at;
    int worst = -1;
    double most = 1e-13;
    for (int p = 0; p < basis_.model.columns; ++p) {
      if (basis_.range(at.id[p]) == 0) continue;
      const double wrong = at.side[p] == kHeld ? std::abs(at.y[p]) : -at.y[p] * at.side[p];
      if (wrong > most) {
        most = wrong;
        worst = p;
      }
    }
    return worst;
  }

  bool release(int p) {
    Iterate& at = basis_.at;
    follow_edge(p);
    const double sign = at.y[p] < 0 ? 1 : -1;
    const auto room = [&](int i) {
      const double rate = sign * basis_.direction[i];
      if (std::abs(rate) <= kLeastPivot || (at.place[i] >= 0 && at.place[i] != p)) return kInfinity;
      const double gap = (rate > 0 ? basis_.upper[i] : basis_.lower[i]) - at.activity[i];
      return std::max(gap / rate, 0.0);
    };
    double reach = kInfinity;
    for (int i = 0; i < basis_.size(); ++i) {
      reach = std::min(reach, room(i) + (0.1 * kFeasible / std::abs(basis_.direction[i])));
    }
    int id = -1;
    for (int i = 0; i < basis_.size() && reach < kInfinity; ++i) {
      const bool is_larger =
          id < 0 || std::abs(basis_.direction[i]) > std::abs(basis_.direction[id]);
      if (room(i) <= reach && is_larger) id = i;
    }
    basis_.clock.charge(10.0 * basis_.size());
    if (id < 0) return false;
    const double step = sign * room(id);
    const Side side = sign * basis_.direction[id] > 0 ? kUpper : kLower;
    basis_.express(id);
    if (!(std::abs(basis_.alpha[p]) > kLeastPivot)) return false;
    basis_.advance(step, 0);
    at.value += step * at.y[p];
    basis_.enter(p, id, side);
    return true;
  }

  std::vector<Breakpoint> breakpoints_;
  Reals shift_ = Reals(basis_.model.activities);
};

}  // namespace

std::unique_ptr<NodeSolver> make_dual_simplex(Basis& basis) {
  return std::make_unique<DualSimplex>(basis);
}

}  // namespace pajapy
