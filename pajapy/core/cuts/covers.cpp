// Lifted covers of a knapsack with continuous terms (Marchand and Wolsey, 1999).
//
// In Σ aⱼ yⱼ ≤ b + s with binary yⱼ, let a cover C exceed b by λ, and divide all by λ. Then
//   Σ_C min(aⱼ, 1) (yⱼ − 1) + Σ φ(aⱼ) yⱼ ≤ s − 1,
// where φ is the superadditive lifting function, and the second sum is over the other binaries.
#include "cuts/rounding.hpp"

namespace pajapy {
namespace {

// `large` holds the cover's coefficients above 1, falling. φ rises by 1 at the end of each.
double lifted(double a, const Reals& large) {
  int passed = 0;
  for (; passed + 1 < length(large) && a > large[passed]; ++passed) a -= large[passed];
  return passed + std::max(a - large[passed] + 1, 0.0);
}

}  // namespace

bool Rounding::separate_cover(std::vector<Inequality>& cuts) {
  for (Term& term : integers_) {
    if (rows_.upper[term.variable] - rows_.lower[term.variable] != 1) return false;
    if (term.a < 0) complement(term);
  }
  clock_.charge(40.0 * length(integers_));
  std::ranges::stable_sort(integers_, std::greater{},
                           [](const Term& term) { return std::pair{term.value, term.a}; });
  const double least_excess = (1 + magnitude_) / kLargestSide;
  double excess = -side_;
  auto outside = integers_.begin();
  for (; outside != integers_.end() && excess <= least_excess; ++outside) excess += outside->a;
  if (excess <= least_excess) return false;

  Reals large;
  double side = -1;
  for (Term& term : std::span(integers_.begin(), outside)) {
    side += term.weight = std::min(term.a / excess, 1.0);
    if (term.a > excess) large.push_back(term.a / excess);
  }
  if (large.empty()) return false;
  std::ranges::sort(large, std::greater{});
  for (Term& term : std::span(outside, integers_.end()))
    term.weight = lifted(term.a / excess, large);

  double miss = (continuous_value_ / excess) - side;
  double squares = continuous_squares_ / (excess * excess);
  for (const Term& term : integers_) {
    miss += term.weight * term.value;
    squares += term.weight * term.weight;
  }
  if (!(miss > kLeastEfficacy * std::sqrt(squares))) return false;
  cuts.push_back(in_columns(1 / excess, side, magnitude_ / excess));
  return true;
}

}  // namespace pajapy
