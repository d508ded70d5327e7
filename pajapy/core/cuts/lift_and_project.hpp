// Lift-and-project cuts of rank one, from the membership LP (Bonami, 2012).
//
// A point x whose integer k has the fractional part f lies in the hull of the two branches if
// x = f y + (1 − f) y' for some y and y' of the relaxation with yₖ ≥ ⌈xₖ⌉. That only narrows the
// sides of y's constraints. If the greatest yₖ falls short, its row of the tableau gives a cut.
#pragma once

#include "cuts/rounding.hpp"
#include "node_solver.hpp"

namespace pajapy {

class LiftAndProject {
 public:
  // All cuts come from the model's rows and from the tangents in this basis.
  explicit LiftAndProject(const Basis& root);

  void separate(const Reals& x, const Box& global, const Implications& implications,
                double until_work, std::vector<Inequality>& cuts);

 private:
  bool falls_short(int k, const Reals& point);

  Basis basis_;
  std::unique_ptr<NodeSolver> solver_;
  Reals lower_, upper_;
  Ints last_tried_;
  int tries_ = 0;
};

}  // namespace pajapy
