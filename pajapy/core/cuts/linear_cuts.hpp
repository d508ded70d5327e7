// Cuts on the linear part, which hold for the whole tree, and the pool that keeps them.
//
// A round adds the deepest cuts that are not nearly parallel to a deeper one. A coefficient too
// small for the simplex method is paid for from its variable's bound.
#pragma once

#include <optional>

#include "basis.hpp"
#include "cuts/implications.hpp"
#include "cuts/lift_and_project.hpp"

namespace pajapy {

class LinearCuts {
 public:
  explicit LinearCuts(Basis& basis);

  // All later cuts rest on this domain, which probing may tighten.
  void prepare(Domain& global, double until_work);
  // These return the number of cuts that they have added.
  int separate(double most_work, double lifting_work = 0);
  int separate_pool();
  void forget_cuts_after(std::uint64_t serial) {
    std::erase_if(pool_, [&](const Pooled& pooled) { return pooled.cut.serial > serial; });
  }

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
  std::optional<LiftAndProject> lift_and_project_;
  std::vector<Pooled> pool_;
  Reals dense_;
  int rounds_ = 0;
};

}  // namespace pajapy
