#include "cut_relaxation.hpp"

#include "cones/cones.hpp"

namespace pajapy {
namespace {

constexpr double kPerturbation = 2e-7;    // It is the most that one column's may cost.
constexpr double kPerturbedShare = 0.05;  // Of the gap tolerance, it is the most that all may cost.
constexpr double kWidestPerturbed = 1e3;
constexpr double kLargestBorrowed = 1e5;
constexpr int kCutAge = 10;  // A slack cut is dropped after so many nodes.
constexpr int kProbePivots = 15;
constexpr int kRootRounds = 150, kNodeRounds = 8, kPointRounds = 60;
// Cuts must promise this share of the distance to the cutoff.
constexpr double kLeastPromise = 0.1;
constexpr double kLeastLocalDepth = 0.05;
constexpr int kLinearRounds = 60, kStallingRounds = 3;
// These are shares of the gap: what a round of linear cuts must close, and what all of them must.
constexpr double kRoundGain = 0.004, kTotalGain = 0.06;
constexpr double kTrustedGap = 0.5;
constexpr double kPoolShare = 0.04, kNodeCutShare = 0.05;  // Of all work.

}  // namespace

BasisStart::BasisStart(BasisSnapshot given) : snapshot(std::move(given)) {
  bytes = sizeof(BasisStart) + snapshot.sides.capacity() +
          (sizeof(double) * snapshot.rhs.capacity()) + (sizeof(Cut) * snapshot.cuts.capacity());
  // A dense cut is shared with a node's relatives, so only a part of it is counted.
  for (const Cut& cut : snapshot.cuts) bytes += cut.many ? 2 * cut.size() : 0;
}

CutRelaxation::CutRelaxation(const Model& model, const Domain& root, Clock& clock,
                             const Settings& settings)
    : model_(model),
      basis_(model, clock),
      solver_(model.curved.empty() ? make_dual_simplex(basis_) : make_active_set(basis_)),
      separator_(basis_),
      linear_cuts_(basis_),
      dual_bound_(basis_),
      probes_(settings.probes),
      perturbation_(model.columns) {
  borrow_bounds(root);
  std::mt19937_64 random(settings.seed);
  for (int j = 0; j < model.columns; ++j) {
    const double width = root.upper()[j] - root.lower()[j];
    if (!(width > 0 && basis_.range(j) < kWidestPerturbed) || model.curvature[j] > 0) continue;
    const double share = static_cast<double>(1000 + (random() % 1000)) / 2000;
    perturbation_[j] = (model.cost[j] < 0 ? -share : share) / std::max(width, 1.0);
    ++perturbed_;
  }
}

// Implied bounds stand in for missing ones. They are loosened, so as to add no degeneracy.
void CutRelaxation::borrow_bounds(const Domain& root) {
  for (int j = 0; j < model_.columns; ++j) {
    const double lower = root.lower()[j];
    const double upper = root.upper()[j];
    if (std::isinf(basis_.lower[j]) && std::abs(lower) < kLargestBorrowed) {
      basis_.lower[j] = lower - 1e-3 - std::abs(lower);
    }
    if (std::isinf(basis_.upper[j]) && std::abs(upper) < kLargestBorrowed) {
      basis_.upper[j] = upper + 1e-3 + std::abs(upper);
    }
  }
}

void CutRelaxation::perturb() {
  const double wanted = std::min(kPerturbation, kPerturbedShare * tolerance_ / (perturbed_ + 1));
  if (wanted >= amplitude_ / 2 && wanted <= 8 * amplitude_) return;
  amplitude_ = wanted;
  for (int j = 0; j < model_.columns; ++j) {
    basis_.cost[j] = model_.cost[j] + (amplitude_ * perturbation_[j]);
  }
  is_fresh_ = false;
}

void CutRelaxation::start_from(const Warm& warm) {
  const bool is_own = dynamic_cast<const BasisStart*>(warm.get()) != nullptr;
  start_ = is_own ? warm : nullptr;
  // Any basis suits the simplex method, but the active-set method needs one of a wider domain.
  has_basis_ = is_own || (has_basis_ && (model_.curved.empty() || is_at_root_));
  is_fresh_ = false;
}

Warm CutRelaxation::warm_start() {
  if (!has_basis_ || start_) return start_;
  return std::make_shared<const BasisStart>(basis_.snapshot());
}

void CutRelaxation::copy_bounds(const Domain& domain) {
  for (const int j : model_.branched) {
    basis_.lower[j] = domain.lower()[j];
    basis_.upper[j] = domain.upper()[j];
  }
  basis_.clock.charge(2.0 * length(model_.integers));
}

bool CutRelaxation::restart() {
  basis_.choose_bounds();
  has_basis_ = true;
  return solver_->refresh();
}

bool CutRelaxation::prepare(const Domain& domain) {
  copy_bounds(domain);
  perturb();
  if (start_) basis_.restore(static_cast<const BasisStart&>(*start_).snapshot);
  start_ = nullptr;
  basis_.age_cuts(kCutAge);
  for (Cut& cut : std::exchange(offered_, {})) separator_.add(std::move(cut));
  if (std::exchange(is_fresh_, false)) {
    solver_->follow_bounds();
    return true;
  }
  return (has_basis_ && solver_->refresh()) || restart();
}

bool CutRelaxation::is_integral() const {
  return std::ranges::all_of(model_.integers, [&](int j) {
    return std::abs(basis_.at.activity[j] - std::rint(basis_.at.activity[j])) <= 1e-6;
  });
}

double CutRelaxation::certify(const Domain& domain) {
  return dual_bound_.bound(basis_.multipliers(), domain);
}

// Solves with the cuts at hand. Only a certificate prunes, and one that falls short is not the end.
CutRelaxation::Verdict CutRelaxation::optimise(const Domain& domain, double cutoff,
                                               NodeResult& result) {
  const int most_pivots = 2000 + (10 * std::min(basis_.size(), 1'000'000));
  double aim = cutoff + (amplitude_ * perturbed_);
  for (bool doubted = false;;) {
    const Outcome outcome = solver_->solve(aim, most_pivots);
    result.value = basis_.at.value;
    if (outcome == Outcome::kOptimal) return Verdict::kOpen;
    if (outcome == Outcome::kCutOff) {
      result.bound = certify(domain);
      if (result.bound >= cutoff) return Verdict::kPruned;
      aim = kInfinity;
    } else if (outcome == Outcome::kInfeasible) {
      if (dual_bound_.is_farkas_proof(solver_->ray(), domain)) {
        result.bound = result.value = kInfinity;
        return Verdict::kPruned;
      }
      if (std::exchange(doubted, true) || !solver_->refresh()) return Verdict::kFailed;
    } else {
      return Verdict::kFailed;
    }
  }
}

bool CutRelaxation::adds_linear_cuts() {
  if (!linear_cuts_.base.pays) return false;
  const double began = basis_.clock.work();
  int added = 0;
  if (pool_work_ < kPoolShare * began) {
    added = linear_cuts_.separate_pool();
    pool_work_ += basis_.clock.work() - began;
  }
  if (added == 0 && cut_work_ < kNodeCutShare * began) {
    added = linear_cuts_.separate(100.0 * model_.by_row.nonzeros());
    cut_work_ += basis_.clock.work() - began;
  }
  return added > 0;
}

// Rounds of linear cuts, which are taken back if they close too little of the gap.
double CutRelaxation::strengthen(Domain& root, double cutoff, double lifting_work,
                                 NodeResult& result) {
  const double size = 2000.0 + model_.by_row.nonzeros();
  const double began = basis_.clock.work();
  linear_cuts_.prepare(root, probes_ ? began + (2000 * size) : 0);
  if (root.is_empty()) return 0;
  solve(root, cutoff, Effort::kNode, result);
  const Warm plain = warm_start();
  const std::vector<Cut> pool = linear_cuts_.pool();
  const double first = result.value;
  // A first solution overstates the gap, and the bound's own size may understate it.
  const double least_gap = cutoff < kInfinity ? kTrustedGap * (cutoff - first) : 0;
  const double gap = std::min(cutoff - first, std::max((0.5 * std::abs(first)) + 1, least_gap));
  for (int round = 0, stalling = 0; round < kLinearRounds && stalling < kStallingRounds; ++round) {
    if (result.x.empty() || is_integral()) break;
    const double before = result.value;
    const double lifting = std::min(8000 * size, lifting_work);
    if (linear_cuts_.separate_pool() + linear_cuts_.separate(600 * size, lifting) == 0) break;
    basis_.age_cuts(2);
    solve(root, cutoff, Effort::kNode, result);
    const double left = std::min(gap, cutoff - before);
    stalling = result.value - before > kRoundGain * left ? 0 : stalling + 1;
  }
  cut_work_ += (basis_.clock.work() - began) / 4;
  const bool have_paid =
      result.bound > -kInfinity && (result.value - first > kTotalGain * gap || is_integral());
  const double gain = have_paid && gap > 0 ? std::min((result.value - first) / gap, 1.0) : 0;
  linear_cuts_.base.pays = linear_cuts_.base.pays || have_paid;
  cut_gain_ += (1 - cut_gain_) * gain;
  if (!have_paid && result.bound < cutoff && plain) {
    linear_cuts_.replace_pool(pool);
    basis_.restore(static_cast<const BasisStart&>(*plain).snapshot);
    basis_.drop_linear_cuts();
    start_from(plain);
    solve(root, cutoff, Effort::kNode, result);
  }
  return gain;
}

// `rise` is that of the last round, and `room` the distance to the cutoff.
bool CutRelaxation::wants_more_cuts(int round, double rise, double room, Effort effort) {
  if (model_.cones.empty()) return false;
  if (is_integral()) {
    if (round >= kPointRounds + (effort == Effort::kRoot ? kRootRounds : 0)) return false;
    const bool is_early = round <= 5 && separator_.separate(1e-3 * room, 0).added > 0;
    return is_early || separator_.separate(0, 0).added > 0;
  }
  if (effort == Effort::kRoot)
    return ++root_rounds_ < kRootRounds && separator_.separate(1e-4 * room, 0).added > 0;
  const Separator::Round cuts = separator_.separate(kLeastPromise * room, kLeastLocalDepth);
  if (cuts.added == 0 || round == 0) return cuts.added > 0;
  return effort == Effort::kNode && round <= kNodeRounds &&
         2 * std::max(cuts.promise, rise) >= room;
}

CutRelaxation::Verdict CutRelaxation::cut_and_solve(const Domain& domain, double cutoff,
                                                    Effort effort, NodeResult& result) {
  for (int round = 0;; ++round) {
    const double before = basis_.at.value;
    if (const Verdict verdict = optimise(domain, cutoff, result); verdict != Verdict::kOpen) {
      return verdict;
    }
    const double value = basis_.at.value;
    const double room = std::min(std::max(cutoff - value, 0.0), (0.1 * std::abs(value)) + 1e-3);
    const bool has_new = round == 0 && effort == Effort::kNode && adds_linear_cuts();
    if (!wants_more_cuts(round, value - before, room, effort) && !has_new) break;
    if (effort == Effort::kRoot && round % 2 == 1) basis_.age_cuts(kCutAge);
  }
  if (effort == Effort::kDive) return Verdict::kOpen;
  const auto falls_short = [&] {
    const double loss = (2 * amplitude_ * perturbed_) + (1e-7 * (1 + std::abs(result.value)));
    return !(result.bound >= result.value - loss) && result.bound < cutoff;
  };
  result.bound = certify(domain);
  if (falls_short() && solver_->refresh()) {
    if (solver_->restore_dual_feasibility() && !solver_->refresh()) return Verdict::kFailed;
    if (const Verdict verdict = optimise(domain, cutoff, result); verdict != Verdict::kOpen) {
      return verdict;
    }
    result.bound = certify(domain);
  }
  // A bound far below the value shows multipliers that would mislead the node's children too.
  const bool is_sound = result.bound >= result.value - (1e-3 * (1 + std::abs(result.value)));
  return is_sound || result.bound >= cutoff ? Verdict::kOpen : Verdict::kFailed;
}

void CutRelaxation::solve(const Domain& domain, double cutoff, Effort effort, NodeResult& result) {
  const double began = basis_.clock.work();
  is_saved_ = false;
  is_at_root_ = effort == Effort::kRoot;
  result.bound = -kInfinity;
  result.x.clear();
  result.reduced_costs.clear();
  Verdict verdict =
      prepare(domain) ? cut_and_solve(domain, cutoff, effort, result) : Verdict::kFailed;
  if (verdict == Verdict::kFailed && effort != Effort::kDive && restart()) {
    verdict = cut_and_solve(domain, cutoff, effort, result);
  }
  is_at_root_ = false;
  if (effort != Effort::kRoot && domain.mark() > 0) {
    ++solves_;
    solve_work_ += basis_.clock.work() - began;
  }
  if (verdict == Verdict::kFailed) {
    has_basis_ = false;
    result.bound = result.value = -kInfinity;
  }
  if (verdict != Verdict::kOpen) return;
  is_fresh_ = true;
  result.is_point = true;
  result.x.assign(basis_.at.activity.begin(), basis_.at.activity.begin() + model_.columns);
  gate::mark_violated(model_, domain.box(), basis_.at.activity, result.x);
  if (effort != Effort::kDive) result.reduced_costs = dual_bound_.reduced_costs();
}

Probe CutRelaxation::probe(const Domain& child, double cutoff) {
  Probe found{-kInfinity, -kInfinity, nullptr};
  if (!std::exchange(is_fresh_, false)) return found;
  if (!is_saved_) {
    // The cuts that the node's solve ended with are not yet met, and would be met in every probe.
    if (basis_.factor.updates() > 30 && !solver_->refresh()) return found;
    if (solver_->solve(kInfinity, 4 * kProbePivots) != Outcome::kOptimal) return found;
    saved_ = basis_.at;
    is_saved_ = true;
  }
  const int updates = basis_.factor.updates();
  const int cuts = length(basis_.cuts);
  const double aim = cutoff + (amplitude_ * perturbed_);
  copy_bounds(child);
  solver_->follow_bounds();
  Outcome outcome = solver_->solve(aim, kProbePivots, false);
  if (outcome == Outcome::kOptimal && separator_.separate(0, kLeastLocalDepth).added > 0) {
    outcome = solver_->solve(aim, kProbePivots, false);
  }
  if (outcome != Outcome::kFailed) found.value = basis_.at.value;
  if (outcome == Outcome::kCutOff) found.bound = certify(child);
  if (outcome == Outcome::kInfeasible && dual_bound_.is_farkas_proof(solver_->ray(), child)) {
    found.bound = found.value = kInfinity;
  }
  basis_.truncate_cuts(cuts);
  basis_.at = saved_;
  basis_.factor.undo_updates(updates);
  basis_.clock.charge((2.0 * basis_.size()) + (0.2 * length(saved_.conjugate)));
  is_fresh_ = true;
  return found;
}

}  // namespace pajapy
