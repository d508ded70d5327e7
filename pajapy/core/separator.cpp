#include "separator.hpp"

namespace pajapy {
namespace {

// Cuts are this long, so that the feasibility tolerance leaves less of a cone's violation.
constexpr double kLength = 16;
constexpr double kShallowest = 2 * kFeasible / kLength;
constexpr double kNoMultiplier = 1e-9;

}  // namespace

Separator::Separator(Basis& basis) : basis_(basis), multiplier_(basis.model.cones.size()) {
  for (const Cone& cone : basis.model.cones) secants_.push_back(Secant::of(basis.model, cone));
}

void Separator::add(Cut cut) {
  double squares = 0;
  for (int i = 0; i < cut.size(); ++i) squares += cut.weights()[i] * cut.weights()[i];
  const double scale = kLength / std::sqrt(squares);
  if (!(scale > 0 && scale < kInfinity)) return;
  if (basis_.model.cones[cut.cone].kind == ConeKind::kGate) return;
  if (cut.many) {
    Terms scaled = *cut.many;
    for (double& w : scaled.value) w *= scale;
    cut.many = std::make_shared<const Terms>(std::move(scaled));
  }
  for (double& w : cut.triple) w *= scale;
  cut.side *= scale;
  cut.first = basis_.model.cones[cut.cone].first;
  cut.set_key();
  basis_.add_cut(cut);
}

// The cone's multiplier is shared among `spread` directions.
void Separator::keep_dense(int k, DenseCut& dense, double spread) {
  double squares = 0;
  for (const double w : dense.weights) squares += w * w;
  const double depth = dense.depth / std::sqrt(squares);
  if (!(depth > kShallowest)) return;
  Cut cut;
  cut.cone = k;
  cut.many = std::make_shared<const Terms>(Terms{{}, std::move(dense.weights)});
  found_.push_back({depth, depth * multiplier_[k] / spread, std::move(cut)});
}

void Separator::separate_cone(int k) {
  const Cone& cone = basis_.model.cones[k];
  const double* v = &basis_.at.activity[cone.first];
  if (cone.kind == ConeKind::kGate) return;
  if (cone.kind == ConeKind::kSemidefinite) {
    std::vector<DenseCut> cuts;
    basis_.clock.charge(semidefinite::separate(v, cone.size, kShallowest, cuts));
    for (DenseCut& cut : cuts) keep_dense(k, cut, std::sqrt(cone.size));
    basis_.clock.check();
    return;
  }
  if (cone.kind == ConeKind::kBinaryNorm) {
    DenseCut cut = binary_norm::separate(v, &basis_.model.peak[cone.first], cone.size);
    basis_.clock.charge(50.0 * cone.size);
    keep_dense(k, cut, 1);
    return;
  }
  Deepest deepest{v};
  if (secants_[k].entry >= 0) secants_[k].separate(cone, deepest);
  if (deepest.depth <= kShallowest) {
    if (cone.kind == ConeKind::kRotated) {
      rotated::separate(deepest);
    } else if (cone.kind == ConeKind::kExponential) {
      exponential::separate(deepest);
    } else {
      power::separate(cone.exponent, deepest);
    }
  }
  basis_.clock.charge(cone.kind == ConeKind::kRotated ? 20 : 100);
  if (!(deepest.depth > kShallowest)) return;
  Cut cut;
  cut.cone = k;
  cut.triple = deepest.weights;
  cut.side = deepest.side;
  found_.push_back({deepest.depth, deepest.depth * multiplier_[k], std::move(cut)});
}

Separator::Round Separator::separate(double least_rise, double least_depth) {
  std::ranges::fill(multiplier_, 0.0);
  for (int k = 0; k < length(basis_.cuts); ++k) {
    const int p = basis_.at.place[basis_.model.activities + k];
    if (p >= 0 && !basis_.cuts[k].is_linear())
      multiplier_[basis_.cuts[k].cone] += kLength * basis_.at.y[p];
  }
  found_.clear();
  for (int k = 0; k < length(multiplier_); ++k) separate_cone(k);
  Round round;
  double deepest = 0;
  for (const Found& found : found_) {
    round.promise += found.promise;
    deepest = std::max(deepest, found.depth);
  }
  for (Found& found : found_) {
    const bool is_worth_it = multiplier_[found.cut.cone] > kNoMultiplier
                                 ? found.promise * length(found_) > least_rise
                                 : found.depth > least_depth * std::max(deepest, 1e-3);
    if (!is_worth_it) continue;
    add(std::move(found.cut));
    ++round.added;
  }
  basis_.clock.charge(60.0 * round.added);
  return round;
}

}  // namespace pajapy
