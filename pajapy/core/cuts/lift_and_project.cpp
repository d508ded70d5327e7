#include "cuts/lift_and_project.hpp"

#include "cuts/aggregation.hpp"

namespace pajapy {
namespace {

constexpr double kLeastSplitFraction = 0.03, kLeastShortfall = 1e-3;
constexpr int kMostPivots = 400;

}  // namespace

LiftAndProject::LiftAndProject(const Basis& root)
    : basis_(root.model, root.clock),
      solver_(make_dual_simplex(basis_)),
      last_tried_(root.model.columns) {
  std::copy_n(root.lower.begin(), root.model.columns, basis_.lower.begin());
  std::copy_n(root.upper.begin(), root.model.columns, basis_.upper.begin());
  for (const int id : root.at.id) {
    if (root.is_cut(id) && !root.cut_of(id).is_linear()) basis_.add_cut(root.cut_of(id));
  }
  lower_ = basis_.lower;
  upper_ = basis_.upper;
  std::ranges::fill(basis_.cost, 0.0);
  basis_.choose_bounds();
  std::ranges::replace(basis_.at.side, kSuperbasic, kHeld);
}

bool LiftAndProject::falls_short(int k, const Reals& point) {
  const double fraction = point[k] - std::floor(point[k]);
  for (int i = 0; i < basis_.size(); ++i) {
    const double v = std::min(std::max(point[i], lower_[i]), upper_[i]);
    basis_.lower[i] = std::max(lower_[i], v - ((upper_[i] - v) * (1 / fraction - 1)));
    basis_.upper[i] = std::min(upper_[i], v + ((v - lower_[i]) * (1 / fraction - 1)));
  }
  for (int p = 0; p < basis_.model.columns; ++p) {
    if (basis_.at.side[p] == kHeld && std::isfinite(basis_.range(basis_.at.id[p]))) {
      basis_.at.side[p] = kLower;
    }
  }
  basis_.clock.charge(5.0 * basis_.size());
  basis_.cost[k] = -1;
  const bool is_solved =
      solver_->refresh() && solver_->solve(kInfinity, kMostPivots) == Outcome::kOptimal;
  basis_.cost[k] = 0;
  return is_solved && basis_.at.activity[k] < std::ceil(point[k]) - kLeastShortfall;
}

// The integers that have waited longest go first.
void LiftAndProject::separate(const Reals& x, const Box& global, const Implications& implications,
                              double until_work, std::vector<Inequality>& cuts) {
  const Model& model = basis_.model;
  for (const int j : model.integers) {
    lower_[j] = global.lower[j];
    upper_[j] = global.upper[j];
  }
  basis_.lower = lower_;
  basis_.upper = upper_;
  std::copy_n(x.begin(), model.columns, basis_.at.activity.begin());
  basis_.complete_point();
  const Reals point = basis_.at.activity;
  const Rows rows(basis_, global, true);
  Rounding rounding(rows, implications, basis_.clock);
  Accumulator sum(rows.variables());
  Ints order = model.integers;
  std::erase_if(order,
                [&](int j) { return std::abs(x[j] - std::rint(x[j])) < kLeastSplitFraction; });
  std::ranges::stable_sort(order, {}, [&](int j) { return last_tried_[j]; });
  for (const int k : order) {
    if (basis_.clock.work() > until_work) break;
    last_tried_[k] = ++tries_;
    if (falls_short(k, point)) round_tableau_row(basis_, k, rows, rounding, sum, cuts);
  }
}

}  // namespace pajapy
