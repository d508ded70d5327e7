#include "cuts/linear_cuts.hpp"

#include <unordered_set>

#include "cuts/aggregation.hpp"

namespace pajapy {
namespace {

constexpr double kSmallest = 1e-5;  // Of a cut's largest coefficient.
constexpr double kLeastDepth = 1e-4, kLeastPooledDepth = 1e-2;
constexpr double kMostParallel = 0.8;
constexpr int kMostCuts = 300, kMostPooledCuts = 20;
constexpr int kLongCut = 40;  // A cut may have so many terms, and a tenth of the columns.
constexpr int kMostIdle = 300;

}  // namespace

LinearCuts::LinearCuts(Basis& basis) : basis_(basis), dense_(basis.model.columns) {}

void LinearCuts::prepare(Domain& global, double until_work) {
  lift_and_project_.reset();
  auto implications = std::make_shared<Implications>(basis_.model);
  implications->probe(global, basis_.clock, until_work);
  base.implications = std::move(implications);
  base.bounds = std::make_shared<const Box>(global.box());
}

std::vector<Cut> LinearCuts::pool() const {
  std::vector<Cut> cuts;
  cuts.reserve(pool_.size());
  for (const Pooled& pooled : pool_) cuts.push_back(pooled.cut);
  return cuts;
}

void LinearCuts::add_to_pool(const std::vector<Cut>& cuts) {
  if (cuts.empty()) return;
  std::unordered_set<std::uint64_t> known;
  for (const Pooled& pooled : pool_) known.insert(pooled.cut.key);
  for (const Cut& cut : cuts) {
    if (known.insert(cut.key).second) pool_.push_back({cut});
  }
  basis_.clock.charge(40.0 * length(pool_));
}

// The result has unit length.
std::optional<LinearCuts::Candidate> LinearCuts::cleaned(const Inequality& raw) {
  const auto& [lower, upper] = *base.bounds;
  const auto& [index, value] = raw.terms;
  double largest = 0;
  for (const double a : value) largest = std::max(largest, std::abs(a));
  Terms terms;
  double side = raw.side;
  for (int k = 0; k < length(index); ++k) {
    const int j = index[k];
    if (std::abs(value[k]) >= kSmallest * largest && lower[j] < upper[j]) {
      terms.push(j, value[k]);
    } else if (value[k] != 0) {
      side -= value[k] * (value[k] > 0 ? upper : lower)[j];
    }
  }
  basis_.clock.charge(100 + (10.0 * length(index)));
  const int size = length(terms.index);
  const double scale = 1 / std::sqrt(dot(terms.value.data(), terms.value.data(), size));
  const double depth = scale * (side - terms.dot(basis_.at.activity.data()));
  if (!(depth > kLeastDepth && depth < kInfinity) ||
      size > kLongCut + (basis_.model.columns / 10)) {
    return {};
  }
  for (double& a : terms.value) a *= scale;
  Cut cut;
  cut.side = (scale * side) - (1e-14 * std::abs(scale * side));
  cut.set_terms(std::move(terms));
  return Candidate{depth / (1 + (0.02 * size)), std::move(cut)};
}

std::vector<Cut> LinearCuts::select(std::vector<Candidate>& candidates, int most) {
  std::ranges::stable_sort(candidates, std::greater{}, &Candidate::score);
  std::vector<Cut> chosen;
  double entries = 0;
  for (Candidate& candidate : candidates) {
    const Terms& terms = *candidate.cut.many;
    for (int k = 0; k < length(terms.index); ++k) dense_[terms.index[k]] = terms.value[k];
    const bool is_new = std::ranges::none_of(
        chosen, [&](const Cut& other) { return other.at(dense_.data()) > kMostParallel; });
    for (const int j : terms.index) dense_[j] = 0;
    basis_.clock.charge(entries);
    if (!is_new) continue;
    entries += 4 + length(terms.index);
    chosen.push_back(std::move(candidate.cut));
    if (length(chosen) >= most) break;
  }
  return chosen;
}

int LinearCuts::separate(double most_work, double lifting_work) {
  if (!base.bounds) return 0;
  Clock& clock = basis_.clock;
  const Rows rows(basis_, *base.bounds);
  Rounding rounding(rows, *base.implications, clock);
  std::vector<Inequality> found;
  base.implications->separate(rows.x.data(), clock, found);
  rounds_ = (rounds_ + 1) % 1000;
  separate_paths(rows, rounding, clock, 7919 * rounds_, clock.work() + (most_work / 2), found);
  separate_tableau(basis_, rows, rounding, clock.work() + (most_work / 2), found);
  if (lifting_work > 0) {
    if (!lift_and_project_) lift_and_project_.emplace(basis_);
    lift_and_project_->separate(rows.x, *base.bounds, *base.implications,
                                clock.work() + lifting_work, found);
  }
  std::vector<Candidate> candidates;
  for (const Inequality& raw : found) {
    if (auto candidate = cleaned(raw)) candidates.push_back(std::move(*candidate));
  }
  std::vector<Cut> chosen =
      select(candidates, std::min(kMostCuts, 10 + (basis_.model.columns / 4)));
  for (Cut& cut : chosen) {
    outbox.put(cut);
    basis_.add_cut(cut);
    pool_.push_back({std::move(cut)});
  }
  return length(chosen);
}

// The point is optimal, so a violated cut of the pool is not in the relaxation.
int LinearCuts::separate_pool() {
  std::vector<Candidate> candidates;
  for (Pooled& pooled : pool_) {
    const double depth = pooled.cut.side - pooled.cut.at(basis_.at.activity.data());
    pooled.idle = depth > -kFeasible ? 0 : pooled.idle + 1;
    if (depth > kLeastPooledDepth) candidates.push_back({depth, pooled.cut});
    basis_.clock.charge(6 + pooled.cut.size());
  }
  std::erase_if(pool_, [](const Pooled& pooled) { return pooled.idle > kMostIdle; });
  const std::vector<Cut> chosen = select(candidates, kMostPooledCuts);
  for (const Cut& cut : chosen) basis_.add_cut(cut);
  return length(chosen);
}

}  // namespace pajapy
