// The safe dual bound, by the rule of `relaxations/dual_bound.py` (Neumaier and Shcherbina, 2004).
//
// Any multipliers of the right signs leave Σ (rⱼ xⱼ + ½ hⱼ xⱼ²) plus a constant below the
// objective, and that is minimised over the node's bounds, term by term. It is computed from the
// model's own numbers, so it holds whatever the factors did. Where a bound is missing, rⱼ counts as
// zero only if it is rounding error beside the terms that were summed to give it.
#pragma once

#include "basis.hpp"
#include "domain.hpp"

namespace pajapy {

class DualBound {
 public:
  explicit DualBound(const Basis& basis);

  // The bound may be −∞.
  double bound(const Multipliers& multipliers, const Domain& domain);
  bool is_farkas_proof(const Multipliers& ray, const Domain& domain);
  // Few of the domain's changes with which the last proof still reaches the cutoff, or none.
  std::vector<BoundChange> explain(const Domain& domain, double cutoff);
  // Those of the last bound: the r above, without the squares' slopes.
  const Reals& reduced_costs() const { return reduced_; }

 private:
  struct Sum {
    double value = 0;
    double terms = 0;
    double excused = 0;  // The largest residual, beside its terms, that was taken for zero.

    void add(double term) {
      value += term;
      terms += std::abs(term);
    }
  };

  Sum evaluate(const Multipliers& multipliers, double noise, bool with_costs, const Domain& domain);
  double least_term(int j, double lower, double upper) const;
  Sum add_columns(Sum sum, const Box& box);
  double excess(const Sum& sum, double cutoff) const;
  void price_constraints(const Multipliers& multipliers, double noise, Sum& sum);
  void price_row(int activity, double y, double size);

  const Basis& basis_;
  const Model& model_;
  Reals reduced_, terms_;
  Sum priced_, last_;  // These are of the last proof, before and after the columns' terms.
  bool has_costs_ = true;
  double largest_ = 0;
  Box widened_;
  Reals entry_price_, entry_size_;
  Ints priced_cones_;
  std::vector<std::uint8_t> is_priced_;
};

}  // namespace pajapy
