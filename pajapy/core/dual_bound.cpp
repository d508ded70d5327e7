#include "dual_bound.hpp"

namespace pajapy {
namespace {

constexpr double kResidual = 1e-7;
constexpr double kSumError = 2e-15;
constexpr double kForgiven = 1e-8;  // A conflict that the tolerances would forgive is not claimed.
// Multipliers below these shares of the largest are noise; each level is tried in turn.
constexpr std::array kNoiseLevels{1e-14, 1e-11, 1e-8};

double largest_of(const Multipliers& multipliers) {
  double largest = 0;
  for (const auto& [id, y] : multipliers) largest = std::max(largest, std::abs(y));
  return largest;
}

}  // namespace

DualBound::DualBound(const Basis& basis)
    : basis_(basis),
      model_(basis.model),
      reduced_(model_.columns),
      terms_(model_.columns),
      entry_price_(model_.activities),
      entry_size_(model_.activities),
      is_priced_(model_.cones.size()) {}

double DualBound::bound(const Multipliers& multipliers, const Domain& domain) {
  const double largest = largest_of(multipliers);
  for (const double noise : kNoiseLevels) {
    const Sum sum = evaluate(multipliers, noise * largest, true, domain);
    if (std::isfinite(sum.value)) return excess(sum, 0);
  }
  return -kInfinity;
}

bool DualBound::is_farkas_proof(const Multipliers& ray, const Domain& domain) {
  largest_ = largest_of(ray);
  return std::ranges::any_of(kNoiseLevels, [&](double noise) {
    return excess(evaluate(ray, noise * largest_, false, domain), 0) > 0;
  });
}

// By so much the sum passes what a bound or a Farkas proof needs.
double DualBound::excess(const Sum& sum, double cutoff) const {
  if (has_costs_) return sum.value - (kSumError * sum.terms) - cutoff;
  return sum.value - (kForgiven * largest_) - (std::max(1e-12, sum.excused) * sum.terms);
}

double DualBound::least_term(int j, double lower, double upper) const {
  const double r = reduced_[j];
  if (const double h = model_.curvature[j]; has_costs_ && h > 0) {
    const double x = std::min(std::max(-r / h, lower), upper);
    return (r + (h * x / 2)) * x;
  }
  return std::abs(r) <= kResidual * terms_[j] ? 0 : r * (r > 0 ? lower : upper);
}

// The changes that add least are given up first, and the proof is checked again without them.
std::vector<BoundChange> DualBound::explain(const Domain& domain, double cutoff) {
  double spare = 0.999 * excess(last_, cutoff);
  if (!(spare > 0)) return {};
  const Box& widest = domain.committed();
  std::vector<std::pair<double, BoundChange>> gains;
  for (const BoundChange& change : domain.changes_since(0)) {
    const int j = change.column;
    const double gain = least_term(j, change.is_upper ? widest.lower[j] : change.value,
                                   change.is_upper ? change.value : widest.upper[j]) -
                        least_term(j, widest.lower[j], widest.upper[j]);
    if (gain > 0) gains.emplace_back(gain, change);
  }
  std::ranges::stable_sort(gains, {}, [](const auto& gain) { return gain.first; });
  std::vector<BoundChange> needed;
  widened_ = widest;
  for (const auto& [gain, change] : gains) {
    spare -= gain;
    if (spare > 0) continue;
    needed.push_back(change);
    widened_.bound(change.column, change.is_upper) = change.value;
  }
  basis_.clock.charge(100 + (15.0 * domain.mark()) + (30.0 * length(gains)));
  if (!(excess(add_columns(priced_, widened_), cutoff) > 0)) needed.clear();
  return needed;
}

void DualBound::price_row(int activity, double y, double size) {
  const Sparse& rows = model_.by_row;
  const int end = model_.row_end(activity);
  for (int p = model_.row_start(activity); p < end; ++p) {
    reduced_[rows.index[p]] -= y * rows.value[p];
    terms_[rows.index[p]] += size * std::abs(rows.value[p]);
  }
  basis_.clock.charge(10 + (2.0 * (end - model_.row_start(activity))));
}

// The cuts of one cone are summed on its entries first, as these may be long.
void DualBound::price_constraints(const Multipliers& multipliers, double noise, Sum& sum) {
  priced_cones_.clear();
  for (const auto& [id, y] : multipliers) {
    const double side = y > 0 ? basis_.lower[id] : basis_.upper[id];
    if (!(std::abs(y) > noise) || std::isinf(side)) continue;
    sum.add(y * side);
    if (!basis_.is_cut(id)) {
      price_row(id, y, std::abs(y));
      continue;
    }
    const Cut& cut = basis_.cut_of(id);
    basis_.clock.charge(10 + cut.size());
    if (cut.is_linear()) {
      for (int k = 0; k < cut.size(); ++k) {
        reduced_[cut.many->index[k]] -= y * cut.many->value[k];
        terms_[cut.many->index[k]] += y * std::abs(cut.many->value[k]);
      }
      continue;
    }
    if (!std::exchange(is_priced_[cut.cone], 1)) priced_cones_.push_back(cut.cone);
    for (int i = 0; i < cut.size(); ++i) {
      entry_price_[cut.first + i] += y * cut.weights()[i];
      entry_size_[cut.first + i] += y * std::abs(cut.weights()[i]);
    }
  }
  for (const int k : priced_cones_) {
    const Cone& cone = model_.cones[k];
    is_priced_[k] = 0;
    for (int i = cone.first; i < cone.first + cone.size; ++i) {
      sum.add(-entry_price_[i] * model_.constant[i]);
      price_row(i, std::exchange(entry_price_[i], 0.0), std::exchange(entry_size_[i], 0.0));
    }
  }
}

DualBound::Sum DualBound::evaluate(const Multipliers& multipliers, double noise, bool with_costs,
                                   const Domain& domain) {
  Sum sum;
  sum.add(with_costs ? model_.offset : 0);
  for (int j = 0; j < model_.columns; ++j) {
    reduced_[j] = with_costs ? model_.cost[j] : 0;
    terms_[j] = std::abs(reduced_[j]);
  }
  price_constraints(multipliers, noise, sum);
  has_costs_ = with_costs;
  priced_ = sum;
  last_ = add_columns(sum, domain.box());
  return last_;
}

DualBound::Sum DualBound::add_columns(Sum sum, const Box& box) {
  for (int j = 0; j < model_.columns; ++j) {
    const double r = reduced_[j];
    if (const double h = model_.curvature[j]; has_costs_ && h > 0) {
      const double x = std::min(std::max(-r / h, box.lower[j]), box.upper[j]);
      sum.add((r + (h * x / 2)) * x);
      sum.terms += terms_[j] * std::abs(x);
    } else if (r == 0) {
      continue;
    } else if (const double end = r > 0 ? box.lower[j] : box.upper[j]; std::isfinite(end)) {
      sum.add(r * end);
      // The rounding of r counts at the point, so that a loose bound costs nothing for it.
      sum.terms += terms_[j] * std::min(std::abs(end), std::abs(basis_.at.activity[j]) + 1);
    } else if (std::abs(r) <= kResidual * terms_[j]) {
      sum.add(has_costs_ ? std::min(2 * r * basis_.at.activity[j], 0.0) : 0);
      sum.excused = std::max(sum.excused, 10 * std::abs(r) / terms_[j]);
    } else {
      sum.value = -kInfinity;
      break;
    }
  }
  basis_.clock.charge(6.0 * model_.columns);
  return sum;
}

}  // namespace pajapy
