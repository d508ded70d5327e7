// Reliability branching (Achterberg, Koch and Martin, 2005), and reduced-cost fixing.
#pragma once

#include <array>

#include "context.hpp"

namespace pajapy {

struct Child {
  BoundChange change{};
  double distance = 0;
  double rise = 0;            // It is expected or measured.
  double bound = -kInfinity;  // It is proved, if a trial has solved the child.
  Warm warm;
};

using Children = std::array<Child, 2>;  // Down and up.

class Branching {
 public:
  Branching(Context& context, Domain& domain) : context_(context), domain_(domain) {}

  // Some integer must be open. A child's bound may have reached the cutoff.
  Children choose(const NodeResult& result, double cutoff, bool may_try);

 private:
  struct Candidate {
    int column;
    double score;
  };

  double value_of(int j, const NodeResult& result) const;
  int rank(int j, const NodeResult& result) const;
  void collect(const NodeResult& result);
  Children split(int j, double x) const;
  bool wants_trial(int j) const;
  void try_child(Child& child, const NodeResult& result, double cutoff);

  Context& context_;
  Domain& domain_;
  std::vector<Candidate> candidates_;
};

// Rules out the values at which the bound would pass the cutoff. Returns whether there were any.
bool fix_by_reduced_costs(const Model& model, const NodeResult& result, double cutoff,
                          Domain& domain);

}  // namespace pajapy
