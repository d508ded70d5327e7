// What each state of a binary implies, found by probing (Savelsbergh, 1994).
//
// A continuous variable gets a variable bound, such as x ≤ u z. Two literals that exclude each
// other are joined in the conflict graph, in which a clique C gives the cut Σ_C literal ≤ 1.
#pragma once

#include "domain.hpp"

namespace pajapy {

// x ≤ constant + slope · integer, or the same from below.
struct VariableBound {
  int integer;
  double constant;
  double slope;

  double at(const double* x) const { return constant + (slope * x[integer]); }
};

// Σ terms ≥ side.
struct Inequality {
  Terms terms;
  double side = 0;
};

class Implications {
 public:
  explicit Implications(const Model& model);

  // Probes until the clock shows this work. The domain loses what neither state of a binary allows.
  void probe(Domain& domain, Clock& clock, double until_work);
  const std::vector<VariableBound>& bounds(int j, bool is_upper) const {
    return bounds_[(2 * j) + static_cast<int>(is_upper)];
  }
  // Appends the variable bounds and cliques that x violates.
  void separate(const double* x, Clock& clock, std::vector<Inequality>& cuts) const;

 private:
  void read_short_rows();
  void record(int z, bool is_on, const std::vector<BoundChange>& implied, const Domain& domain);
  void separate_cliques(const double* x, Clock& clock, std::vector<Inequality>& cuts) const;

  const Model& model_;
  std::vector<std::vector<VariableBound>> bounds_;
  std::vector<Ints> conflicts_;  // Literal 2 j + 1 is binary j, and 2 j is its complement.
};

}  // namespace pajapy
