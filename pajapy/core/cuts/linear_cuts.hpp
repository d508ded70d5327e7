// Cuts on the linear part, which hold for the whole tree, and the pool that keeps them.
//
// A round adds the deepest cuts that are not nearly parallel to a deeper one. A coefficient too
// small for the simplex method is paid for from its variable's bound.
#pragma once

#include <optional>

#include "basis.hpp"
#include "cuts/implications.hpp"

namespace pajapy {

class LinearCuts {
 public:
  explicit LinearCuts(Basis& basis);

  // All later cuts rest on this domain, which probing may tighten.
  void prepare(Domain& global, double until_work);
  // These return the number of cuts that they have added.
  int separate(double most_work);
  int separate_pool();
  void forget() { pool_.clear(); }

 private:
  struct Candidate {
    double score;
    Cut cut;
  };
  struct Pooled {
    Cut cut;
    int idle = 0;
  };

  std::optional<Candidate> cleaned(const Inequality& raw);
  std::vector<Cut> select(std::vector<Candidate>& candidates, int most);

  Basis& basis_;
  std::optional<Implications> implications_;
  std::optional<Domain> global_;
  std::vector<Pooled> pool_;
  Reals dense_;
  int rounds_ = 0;
};

}  // namespace pajapy
