// A dual method on a basis. Each step brings in a violated constraint, and the objective rises.
#pragma once

#include <cstdint>
#include <memory>

#include "basis.hpp"

namespace pajapy {

enum class Outcome : std::uint8_t { kOptimal, kCutOff, kInfeasible, kPivotLimit, kFailed };

class NodeSolver {
 public:
  explicit NodeSolver(Basis& basis) : basis_(basis) {}
  NodeSolver(const NodeSolver&) = delete;
  NodeSolver& operator=(const NodeSolver&) = delete;
  NodeSolver(NodeSolver&&) = delete;
  NodeSolver& operator=(NodeSolver&&) = delete;
  virtual ~NodeSolver() = default;

  // Factorises, and computes the point and the multipliers afresh. Returns false if K is singular.
  virtual bool refresh() = 0;
  // Follows a change of the columns' bounds.
  virtual void follow_bounds() = 0;
  // Tries to remove multipliers of the wrong sign, and returns false if there were none.
  virtual bool restore_dual_feasibility() = 0;

  // Nothing that this returns is proved. Without `may_refactor`, its updates can be taken back.
  Outcome solve(double cutoff, int most_pivots, bool may_refactor = true);

  // The Farkas multipliers, after kInfeasible.
  const Multipliers& ray() const { return ray_; }
  std::int64_t pivots() const { return pivots_; }

 protected:
  enum class Step : std::uint8_t { kDone, kInfeasible, kInaccurate };

  virtual int choose_entering() const = 0;
  virtual Step bring_in(int id, Side side, double miss) = 0;

  Basis& basis_;

 private:
  void note_ray(int id, Side side);

  Multipliers ray_;
  std::int64_t pivots_ = 0;
};

std::unique_ptr<NodeSolver> make_dual_simplex(Basis& basis);
std::unique_ptr<NodeSolver> make_active_set(Basis& basis);

}  // namespace pajapy
