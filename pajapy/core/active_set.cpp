// The dual active-set method of Goldfarb and Idnani (1983), on a diagonal, singular Hessian H.
//
// The superbasic places span the directions Z in which the point may move, and P = (ZᵀHZ)⁻¹ is kept
// dense. For an entering constraint a = K α, the point moves along d = Z P α and the multipliers
// along K⁻¹ H d − α. A multiplier that reaches zero makes its place superbasic. If that adds a
// direction without curvature, the step ends as a simplex pivot.
//
// A place keeps the right-hand side that it came in with, so tighter bounds leave the multipliers
// feasible, and are simply violated constraints.
#include "node_solver.hpp"

namespace pajapy {
namespace {

constexpr double kFlat = 1e-9;  // Of a direction's own curvature, what is left of it in a flat one.
constexpr int kRefinements = 2;

class ActiveSet final : public NodeSolver {
 public:
  explicit ActiveSet(Basis& basis)
      : NodeSolver(basis),
        stride_(length(basis.model.curved) + 1),
        pull_(basis.model.columns),
        w_(stride_),
        flat_(stride_) {}

  bool refresh() override {
    if (!basis_.factorise() || !invert_hessian()) return false;
    Iterate& at = basis_.at;
    const Model& model = basis_.model;
    basis_.by_place = at.rhs;
    basis_.factor.solve_transposed(basis_.by_place.data(), at.activity.data());
    for (int pass = 0;; ++pass) {
      for (int j = 0; j < model.columns; ++j) {
        basis_.by_column[j] = basis_.cost[j] + (model.curvature[j] * at.activity[j]);
      }
      basis_.factor.solve(basis_.by_column.data(), at.y.data());
      if (pass == kRefinements || count() == 0) break;
      times_inverse(at.y, -1);
      move(1, find_direction());
    }
    basis_.complete_point();
    return true;
  }

  void follow_bounds() override {}
  bool restore_dual_feasibility() override { return false; }

 private:
  struct Block {
    int place = -1;
    double step = kInfinity;
  };
  struct Breakpoint {
    double step;
    double size;
    int place;
  };

  int count() const { return length(basis_.at.superbasic); }
  double* row(int k) {
    return basis_.at.inverse_hessian.data() + (static_cast<std::size_t>(k) * stride_);
  }
  void resize(int rows) { basis_.at.inverse_hessian.resize(static_cast<std::size_t>(rows) * stride_); }

  // Sets w = sign P v, for the superbasic places of v.
  void times_inverse(const Reals& v, double sign) {
    const int size = count();
    double* __restrict w = w_.data();
    std::fill_n(w, size, 0.0);
    for (int k = 0; k < size; ++k) {
      const double x = sign * v[basis_.at.superbasic[k]];
      const double* __restrict own = row(k);
      for (int i = 0; i < size && x != 0; ++i) w[i] += x * own[i];
    }
    basis_.clock.charge(0.4 * size * size);
  }

  double w_dot(const Reals& v) const {
    double sum = 0;
    for (int k = 0; k < count(); ++k) sum += w_[k] * v[basis_.at.superbasic[k]];
    return sum;
  }

  // Adds factor u vᵀ to P.
  void add_outer(const Reals& u, const Reals& v, double factor) {
    const int size = count();
    const double* __restrict right = v.data();
    for (int i = 0; i < size; ++i) {
      const double x = factor * u[i];
      double* __restrict own = row(i);
      for (int j = 0; j < size && x != 0; ++j) own[j] += x * right[j];
    }
    basis_.clock.charge(0.4 * size * size);
  }

  // Sets `direction` to Z w, and returns w.
  const Reals& find_direction() {
    for (int k = 0; k < count(); ++k) basis_.by_place[basis_.at.superbasic[k]] = w_[k];
    basis_.factor.solve_transposed(basis_.by_place.data(), basis_.direction.data());
    return w_;
  }

  // Sets `pull_` to K⁻¹ H `direction`, the change of the multipliers along it.
  void find_pull() {
    for (const int j : basis_.model.curved) {
      basis_.by_column[j] = basis_.model.curvature[j] * basis_.direction[j];
    }
    basis_.factor.solve(basis_.by_column.data(), pull_.data());
  }

  void find_pull_of_edge(int p) {
    basis_.by_place[p] = 1;
    basis_.factor.solve_transposed(basis_.by_place.data(), basis_.direction.data());
    find_pull();
  }

  void move(double step, const Reals& w) {
    Iterate& at = basis_.at;
    for (int j = 0; j < basis_.model.columns; ++j) at.activity[j] += step * basis_.direction[j];
    for (int k = 0; k < count(); ++k) at.rhs[at.superbasic[k]] += step * w[k];
  }

  // By Gauss–Jordan elimination, which needs no pivoting on a definite matrix.
  bool invert_hessian() {
    Iterate& at = basis_.at;
    at.superbasic.clear();
    for (int p = 0; p < basis_.model.columns; ++p) {
      if (at.side[p] == kSuperbasic) at.superbasic.push_back(p);
    }
    const int size = count();
    if (size >= stride_) return false;
    resize(size);
    for (int k = 0; k < size; ++k) {
      find_pull_of_edge(at.superbasic[k]);
      for (int i = 0; i < size; ++i) row(k)[i] = pull_[at.superbasic[i]];
      basis_.clock.check();
    }
    for (int k = 0; k < size; ++k) {
      double* __restrict own = row(k);
      if (!(own[k] > 1e-14)) return false;
      const double inverse = 1 / own[k];
      own[k] = 1;
      for (int j = 0; j < size; ++j) own[j] *= inverse;
      for (int i = 0; i < size; ++i) {
        if (i == k || row(i)[k] == 0) continue;
        double* __restrict other = row(i);
        const double x = std::exchange(other[k], 0.0);
        for (int j = 0; j < size; ++j) other[j] -= x * own[j];
        basis_.clock.charge(0.4 * size);
      }
      basis_.clock.check();
    }
    return true;
  }

  int choose_entering() const override { return basis_.most_violated(true); }

  // Harris's ratio test, among the multipliers that reach zero before the step `full`.
  Block first_to_vanish(Side side, double full) {
    const Iterate& at = basis_.at;
    breakpoints_.clear();
    double reach = full;
    for (int p = 0; p < basis_.model.columns; ++p) {
      const double fall = (side * basis_.alpha[p]) - pull_[p];
      if (std::abs(fall) <= kLeastPivot || at.side[p] == kSuperbasic) continue;
      const double size = at.side[p] == kHeld ? std::abs(fall) : fall * at.side[p];
      const int id = at.id[p];
      if (size < 0 || (basis_.range(id) == 0 && at.rhs[p] == basis_.lower[id])) continue;
      breakpoints_.push_back({std::max(at.y[p] * at.side[p], 0.0) / size, size, p});
      reach = std::min(reach, breakpoints_.back().step + (kDualFeasible / size));
    }
    basis_.clock.charge((3.0 * basis_.model.columns) + (10.0 * length(breakpoints_)));
    Block block{-1, full};
    double largest = 0;
    for (const Breakpoint& breakpoint : breakpoints_) {
      if (reach < full && breakpoint.step <= reach && breakpoint.size > largest) {
        largest = breakpoint.size;
        block = {breakpoint.place, breakpoint.step};
      }
    }
    return block;
  }

  // Returns the rate at which the violation falls as the entering multiplier rises.
  double aim(Side side) {
    double largest = 0;
    for (const int p : basis_.at.superbasic) largest = std::max(largest, std::abs(basis_.alpha[p]));
    double rate = 0;
    if (largest > 0.1 * kLeastPivot) {
      times_inverse(basis_.alpha, side);
      rate = side * w_dot(basis_.alpha);
    }
    if (!(rate > 1e-14)) {
      std::ranges::fill(pull_, 0.0);
      return 0;
    }
    find_direction();
    find_pull();
    return rate;
  }

  // Makes the place superbasic, and returns whether its direction, which is left in w, is curved.
  bool release(int p) {
    Iterate& at = basis_.at;
    find_pull_of_edge(p);
    times_inverse(pull_, -1);
    const double curvature = pull_[p] + w_dot(pull_);
    const int last = count();
    w_[last] = 1;
    at.superbasic.push_back(p);
    at.side[p] = kSuperbasic;
    at.y[p] = 0;
    resize(last + 1);
    for (int i = 0; i <= last; ++i) row(i)[last] = row(last)[i] = 0;
    if (!(curvature > (kFlat * pull_[p]) + 1e-12) || last + 1 == stride_) return false;
    add_outer(w_, w_, 1 / curvature);
    return true;
  }

  // Meets the entering constraint along the flat direction u, and projects P along u onto it.
  bool pivot_flat(Side side, double miss) {
    const double along = w_dot(basis_.alpha);
    if (!(std::abs(along) > 0.1 * kLeastPivot)) return false;
    move(side * miss / along, find_direction());
    flat_ = w_;
    times_inverse(basis_.alpha, 1);
    const double square = w_dot(basis_.alpha);
    for (int k = 0; k < count(); ++k) w_[k] -= square / (2 * along) * flat_[k];
    add_outer(flat_, w_, -1 / along);
    add_outer(w_, flat_, -1 / along);
    return true;
  }

  Step bring_in(int id, Side side, double miss) override {
    Iterate& at = basis_.at;
    double multiplier = 0;
    while (true) {
      const double rate = aim(side);
      const Block block = first_to_vanish(side, rate > 0 ? miss / rate : kInfinity);
      if (!(block.step < kInfinity)) return Step::kInfeasible;
      for (int p = 0; p < basis_.model.columns; ++p) {
        at.y[p] += block.step * (pull_[p] - (side * basis_.alpha[p]));
      }
      if (rate > 0) move(block.step, w_);
      multiplier += block.step;
      miss -= block.step * rate;
      if (block.place < 0) {
        add_outer(w_, w_, -1 / rate);
        break;
      }
      if (release(block.place)) continue;
      if (!pivot_flat(side, miss)) return Step::kInaccurate;
      break;
    }
    const int p = take_superbasic(id);
    at.y[p] = side * multiplier;
    basis_.enter(p, id, side);
    basis_.complete_point();
    return Step::kDone;
  }

  // The entering constraint takes its own place, or the one where its coefficient is largest.
  int take_superbasic(int id) {
    Ints& places = basis_.at.superbasic;
    const auto size = [&](int p) { return basis_.at.id[p] == id ? kInfinity : std::abs(basis_.alpha[p]); };
    const int k = static_cast<int>(std::ranges::max_element(places, {}, size) - places.begin());
    const int last = count() - 1;
    const int p = places[k];
    if (k < last) std::copy_n(row(last), last + 1, row(k));
    for (int i = 0; i < last; ++i) row(i)[k] = row(i)[last];
    places[k] = places[last];
    places.pop_back();
    resize(last);
    return p;
  }

  int stride_;
  Reals pull_, w_, flat_;
  std::vector<Breakpoint> breakpoints_;
};

}  // namespace

std::unique_ptr<NodeSolver> make_active_set(Basis& basis) {
  return std::make_unique<ActiveSet>(basis);
}

}  // namespace pajapy
