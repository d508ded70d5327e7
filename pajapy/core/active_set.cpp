// The dual active-set method of Goldfarb and Idnani (1983), on a diagonal, singular Hessian H.
//
// The superbasic places span the directions Z in which the point may move. A dense J, whose rows
// are H-orthonormal combinations of these, gives P = (ZᵀHZ)⁻¹ = JᵀJ. For an entering constraint a =
// K α, the point moves along d = Z P α and the multipliers along K⁻¹ H d − α. A multiplier that
// reaches zero makes its place superbasic. If that adds a direction without curvature, the step
// ends as a simplex pivot.
//
// A place keeps the right-hand side that it came in with, so tighter bounds leave the multipliers
// feasible, and are simply violated constraints.
#include "node_solver.hpp"

namespace pajapy {
namespace {

constexpr double kFlat =
    1e-12;  // Of a direction's own curvature, what is left of it in a flat one.
constexpr double kCancelled = 1e-3;
constexpr double kDrift = 1e-6;  // Of the two terms of a multiplier's change, it is the error.
constexpr int kRefinements = 2;

class ActiveSet final : public NodeSolver {
 public:
  explicit ActiveSet(Basis& basis)
      : NodeSolver(basis),
        stride_(length(basis.model.curved) + 1),
        pull_(basis.model.columns),
        travel_(basis.model.columns),
        w_(stride_),
        t_(stride_),
        gathered_(stride_) {}

  bool refresh() override {
    if (!basis_.factorise() || !factorise_hessian()) return false;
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
      move(1, find_direction(), at.activity);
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
    return basis_.at.conjugate.data() + (static_cast<std::size_t>(k) * stride_);
  }
  void resize(int rows) { basis_.at.conjugate.resize(static_cast<std::size_t>(rows) * stride_); }

  // Sets t = sign J v, for the superbasic places of v.
  void project(const Reals& v, double sign, int rows) {
    const int size = count();
    for (int k = 0; k < size; ++k) gathered_[k] = sign * v[basis_.at.superbasic[k]];
    for (int i = 0; i < rows; ++i) t_[i] = dot(row(i), gathered_.data(), size);
    basis_.clock.charge(0.4 * size * size);
  }

  // Sets w = sign P v, and t as above.
  void times_inverse(const Reals& v, double sign) {
    const int size = count();
    project(v, sign, size);
    std::fill_n(w_.begin(), size, 0.0);
    for (int i = 0; i < size; ++i) add_multiple(t_[i], row(i), w_.data(), size);
    basis_.clock.charge(0.4 * size * size);
  }

  double w_dot(const Reals& v) const {
    double sum = 0;
    for (int k = 0; k < count(); ++k) sum += w_[k] * v[basis_.at.superbasic[k]];
    return sum;
  }

  // Adds factor t wᵀ to J, but for its last row, which is about to go.
  void add_outer(double factor) {
    const int size = count();
    for (int i = 0; i + 1 < size; ++i) add_multiple(factor * t_[i], w_.data(), row(i), size);
    basis_.clock.charge(0.4 * size * size);
  }

  // A Householder reflection leaves only the last row of J felt by the entering constraint.
  void reflect(double rate) {
    const int last = count() - 1;
    const double shift = std::copysign(std::sqrt(rate), t_[last]);
    add_multiple(shift, row(last), w_.data(), last + 1);
    add_outer(-1 / (rate + (shift * t_[last])));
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

  void move(double step, const Reals& w, Reals& x) {
    Iterate& at = basis_.at;
    add_multiple(step, basis_.direction.data(), x.data(), basis_.model.columns);
    for (int k = 0; k < count(); ++k) at.rhs[at.superbasic[k]] += step * w[k];
  }

  // J is the inverse of the Cholesky factor, which is built a row at a time.
  bool factorise_hessian() {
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
      for (int i = 0; i <= k; ++i) gathered_[i] = pull_[at.superbasic[i]];
      double* own = row(k);
      std::fill_n(own, size, 0.0);
      own[k] = 1;
      double curvature = gathered_[k];
      for (int i = 0; i < k; ++i) {
        const double t = dot(row(i), gathered_.data(), i + 1);
        add_multiple(-t, row(i), own, i + 1);
        curvature -= t * t;
      }
      if (!(curvature > 1e-15 * gathered_[k])) return false;
      const double scale = 1 / std::sqrt(curvature);
      for (int i = 0; i <= k; ++i) own[i] *= scale;
      basis_.clock.charge(k * (8 + (0.4 * k)));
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
      if (std::abs(fall) <= kLeastPivot + (kDrift * std::abs(pull_[p]))) continue;
      if (at.side[p] == kSuperbasic) continue;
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
      rate = dot(t_.data(), t_.data(), count());
    }
    if (!(rate > 1e-14)) {
      std::ranges::fill(pull_, 0.0);
      return 0;
    }
    find_direction();
    find_pull();
    return rate;
  }

  // That of Z w, as a sum of squares. An error in P enters it only to second order.
  double measured_curvature() {
    find_direction();
    double sum = 0;
    for (const int j : basis_.model.curved) {
      sum += basis_.model.curvature[j] * basis_.direction[j] * basis_.direction[j];
    }
    return sum;
  }

  // Makes the place superbasic, and returns whether its direction, which is left in w, is curved.
  bool release(int p) {
    Iterate& at = basis_.at;
    find_pull_of_edge(p);
    times_inverse(pull_, -1);
    double curvature = pull_[p] - dot(t_.data(), t_.data(), count());
    const int last = count();
    w_[last] = 1;
    at.superbasic.push_back(p);
    at.side[p] = kSuperbasic;
    at.y[p] = 0;
    resize(last + 1);
    for (int i = 0; i <= last; ++i) row(i)[last] = row(last)[i] = 0;
    if (curvature < kCancelled * pull_[p]) curvature = measured_curvature();
    if (!(curvature > (kFlat * pull_[p]) + 1e-14) || last + 1 == stride_) return false;
    add_multiple(1 / std::sqrt(curvature), w_.data(), row(last), last + 1);
    return true;
  }

  // Meets the entering constraint along the flat direction, and projects J along that onto it.
  bool pivot_flat(Side side, double miss) {
    const double along = w_dot(basis_.alpha);
    if (!(std::abs(along) > 0.1 * kLeastPivot)) return false;
    move(side * miss / along, find_direction(), travel_);
    project(basis_.alpha, 1, count() - 1);
    add_outer(-1 / along);
    return true;
  }

  Step bring_in(int id, Side side, double miss) override {
    Iterate& at = basis_.at;
    double multiplier = 0;
    std::ranges::fill(travel_, 0.0);
    while (true) {
      const double rate = aim(side);
      const Block block = first_to_vanish(side, rate > 0 ? miss / rate : kInfinity);
      if (!(block.step < kInfinity)) return Step::kInfeasible;
      for (int p = 0; p < basis_.model.columns; ++p) {
        at.y[p] += block.step * (pull_[p] - (side * basis_.alpha[p]));
      }
      if (rate > 0) move(block.step, w_, travel_);
      multiplier += block.step;
      miss -= block.step * rate;
      if (block.place < 0) {
        reflect(rate);
        break;
      }
      if (release(block.place)) continue;
      if (!pivot_flat(side, miss)) return Step::kInaccurate;
      break;
    }
    const int p = take_superbasic(id);
    at.y[p] = side * multiplier;
    complete_step(id);
    basis_.enter(p, id, side);
    return Step::kDone;
  }

  // In the Devex weights, the whole step stands for the simplex method's edge.
  void complete_step(int entering) {
    const Model& model = basis_.model;
    Iterate& at = basis_.at;
    at.value += dot(basis_.cost.data(), travel_.data(), model.columns);
    for (const int j : model.curved) {
      at.value += model.curvature[j] * (at.activity[j] + (travel_[j] / 2)) * travel_[j];
    }
    std::ranges::copy(travel_, basis_.direction.begin());
    basis_.spread(basis_.direction);
    const double moved = std::max(std::abs(basis_.direction[entering]), kFeasible);
    basis_.advance(1, basis_.expressed_weight(entering) / (moved * moved));
  }

  // The entering constraint takes its own place, or the one where its coefficient is largest.
  int take_superbasic(int id) {
    Ints& places = basis_.at.superbasic;
    const auto size = [&](int p) {
      return basis_.at.id[p] == id ? kInfinity : std::abs(basis_.alpha[p]);
    };
    const int k = static_cast<int>(std::ranges::max_element(places, {}, size) - places.begin());
    const int last = count() - 1;
    const int p = places[k];
    for (int i = 0; i < last; ++i) row(i)[k] = row(i)[last];
    places[k] = places[last];
    places.pop_back();
    resize(last);
    return p;
  }

  int stride_;
  Reals pull_, travel_;  // The second sums the moves of the columns in one step.
  Reals w_, t_, gathered_;
  std::vector<Breakpoint> breakpoints_;
};

}  // namespace

std::unique_ptr<NodeSolver> make_active_set(Basis& basis) {
  return std::make_unique<ActiveSet>(basis);
}

}  // namespace pajapy
