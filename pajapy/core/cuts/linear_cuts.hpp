// Cuts on the linear part, which hold for the whole tree, and the pool that keeps them.
//
// A round adds the deepest cuts that are not nearly parallel to a deeper one. A coefficient too
// small for the simplex method is paid for from its variable's bound.
#pragma once

#include <optional>

#include "basis.hpp"
#include "cuts/implications.hpp"
#include "cuts/lift_and_project.hpp"
#include "outbox.hpp"

namespace pajapy {

// What cuts are derived from, besides the rows. Threads share it.
struct CutBase {
  std::shared_ptr<const Implications> implications;
  std::shared_ptr<const Box> bounds;
  bool pays = false;  // Whether cuts at the root have closed enough of the gap.
};

class LinearCuts {
 public:
  explicit LinearCuts(Basis& basis);

  // All later cuts rest on this domain, which probing may tighten.
  void prepare(Domain& global, double until_work);
  // These return the number of cuts that they have added.
  int separate(double most_work, double lifting_work = 0);
  int separate_pool();
  std::vector<Cut> pool() const;
  void add_to_pool(const std::vector<Cut>& cuts);
  void replace_pool(const std::vector<Cut>& cuts) {
    pool_.clear();
    outbox.take();
    add_to_pool(cuts);
  }

  CutBase base;
  Outbox<Cut> outbox;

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
  std::optional<LiftAndProject> lift_and_project_;
  std::vector<Pooled> pool_;
  Reals dense_;
  int rounds_ = 0;
};

}  // namespace pajapy
