#include "branching.hpp"

namespace pajapy {
namespace {

constexpr int kTopPriority = 1 << 20;

}  // namespace

// A node without a solution is split in the middle.
double Branching::value_of(int j, const NodeResult& result) const {
  const double lower = domain_.lower()[j];
  const double upper = domain_.upper()[j];
  const double x = result.x.empty() ? (lower + upper) / 2 : result.x[j];
  return std::clamp(std::isfinite(x) ? x : 0.0, lower, upper);
}

// Only the open integers of the highest rank are candidates.
int Branching::rank(int j, const NodeResult& result) const {
  const double x = value_of(j, result);
  const int priority = context_.settings.priority[j];
  const bool is_fractional = fraction(x) > result.integrality;
  if (context_.settings.enumerates && priority > 0) {
    // Those that are on part this solution from the others in the fewest steps.
    return (2 * kTopPriority) +
           (is_fractional ? 2 : static_cast<int>(x > domain_.lower()[j] + 0.5));
  }
  // Beside a big-M, a fraction within the tolerance can still be what keeps the node open.
  return is_fractional ? kTopPriority + priority : static_cast<int>(fraction(x) > 1e-12);
}

Children Branching::split(int j, double x) const {
  const double floor = std::min(std::floor(x), domain_.upper()[j] - 1);
  Children children;
  for (const bool up : {false, true}) {
    Child& child = children[static_cast<int>(up)];
    child.change = {j, !up, up ? floor + 1 : floor};
    child.distance = std::abs(child.change.value - x);
    child.rise = child.distance * context_.pseudocosts.rise().mean(j, up);
  }
  return children;
}

void Branching::collect(const NodeResult& result) {
  const Pseudocosts& costs = context_.pseudocosts;
  candidates_.clear();
  int highest = -1;
  for (const int j : context_.model.integers) {
    if (domain_.is_fixed(j)) continue;
    const int own = rank(j, result);
    if (own > highest) candidates_.clear();
    if (own >= highest) candidates_.push_back({j, 0});
    highest = std::max(highest, own);
  }
  for (auto& [j, score] : candidates_) {
    const double x = value_of(j, result);
    const double part = x - std::min(std::floor(x), domain_.upper()[j] - 1);
    score =
        costs.score(j, part * costs.rise().mean(j, false), (1 - part) * costs.rise().mean(j, true));
    if (costs.rise().overall() == 0) score += 1e-5 * part * (1 - part);
    if (!result.scores.empty()) score = result.scores[j];
    if (std::isnan(score)) score = 0;
  }
  std::ranges::sort(candidates_, [](const Candidate& a, const Candidate& b) {
    return a.score != b.score ? a.score > b.score : a.column < b.column;
  });
  context_.clock.charge((8.0 * length(context_.model.integers)) + (60.0 * length(candidates_)));
}

bool Branching::wants_trial(int j) const {
  const Means& rise = context_.pseudocosts.rise();
  const Settings& settings = context_.settings;
  return std::min(rise.count(j, false), rise.count(j, true)) < settings.reliability &&
         3 * context_.strong_branching_work <
             context_.clock.work() + (2 * settings.free_strong_branching);
}

void Branching::try_child(Child& child, const NodeResult& result, double cutoff) {
  const double began = context_.clock.work();
  const int mark = domain_.mark();
  domain_.tighten(child.change);
  Probe probe{kInfinity, kInfinity, nullptr};
  if (domain_.propagate()) probe = context_.relaxation->probe(domain_, cutoff);
  context_.pseudocosts.observe(Observation::kDeductions, child.change, domain_.mark() - mark - 1);
  context_.pseudocosts.observe(Observation::kPruning, child.change,
                               static_cast<double>(probe.bound >= cutoff));
  domain_.backtrack(mark);
  context_.strong_branching_work += context_.clock.work() - began;
  if (probe.value == -kInfinity) return;
  child.rise = std::min(probe.value, context_.incumbent.value) - result.value;
  child.bound = probe.bound;
  child.warm = std::move(probe.warm);
  context_.pseudocosts.record(child.change, child.distance, child.rise);
}

Children Branching::choose(const NodeResult& result, double cutoff, bool may_try) {
  collect(result);
  const int first = candidates_.front().column;
  Children best = split(first, value_of(first, result));
  if (!may_try || !result.scores.empty() ||
      fraction(value_of(first, result)) <= result.integrality) {
    return best;
  }
  double highest = -1;
  int idle = 0;
  for (auto [j, score] : candidates_) {
    const bool is_tried = idle < context_.settings.lookahead && wants_trial(j);
    if (!is_tried && score <= highest) continue;
    Children children = split(j, value_of(j, result));
    if (is_tried) {
      ++idle;
      for (Child& child : children) {
        try_child(child, result, cutoff);
        if (child.bound >= cutoff) return children;
      }
      score = context_.pseudocosts.score(j, children[0].rise, children[1].rise);
    }
    if (score > highest) {
      highest = score;
      best = std::move(children);
      idle = 0;
    }
  }
  return best;
}

bool fix_by_reduced_costs(const Model& model, const NodeResult& result, double cutoff,
                          Domain& domain) {
  const double room = cutoff - result.bound;
  if (result.reduced_costs.empty() || !(room >= 0 && room < kInfinity)) return false;
  const int mark = domain.mark();
  for (const int j : model.integers) {
    const double r = result.reduced_costs[j];
    const double lower = domain.lower()[j];
    const double upper = domain.upper()[j];
    if (lower >= upper) continue;
    double least = lower;
    double most = upper;
    if (const double h = model.curvature[j]; h > 0 && result.is_point) {
      const double beyond = std::clamp(-r / h, lower, upper) + (r / h);
      const double radius =
          std::sqrt((beyond * beyond) + (2 * room / h)) + (kCancellation * std::abs(r / h));
      least = (-r / h) - radius;
      most = (-r / h) + radius;
    } else if (std::abs(r) * (upper - lower) > room && std::isfinite(r > 0 ? lower : upper)) {
      (r > 0 ? most : least) = (r > 0 ? lower : upper) + (room / r);
    }
    if (least > lower && least > -1e9) domain.tighten({j, false, std::ceil(least - 1e-6)});
    if (most < upper && most < 1e9) domain.tighten({j, true, std::floor(most + 1e-6)});
  }
  return domain.mark() > mark;
}

}  // namespace pajapy
