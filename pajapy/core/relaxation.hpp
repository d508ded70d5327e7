// All that the tree knows of how a node is bounded, and of the program that it runs in.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "domain.hpp"

namespace pajapy {

struct WarmStart {
  WarmStart() = default;
  WarmStart(const WarmStart&) = delete;
  WarmStart& operator=(const WarmStart&) = delete;
  WarmStart(WarmStart&&) = delete;
  WarmStart& operator=(WarmStart&&) = delete;
  virtual ~WarmStart() = default;

  std::size_t bytes = 0;
};
using Warm = std::shared_ptr<const WarmStart>;

// The vectors are over the columns, but only the integers' entries must be set.
struct NodeResult {
  double bound = -kInfinity;  // It is proved: ∞ if the node is infeasible, −∞ if the solve failed.
  double value = -kInfinity;  // It only steers the search.
  double integrality = 1e-6;  // A value this near an integer counts as one.
  bool is_point = false;      // Whether all of x is set, and meets the cones as well as cuts can.
  Reals x;                    // It is empty if there is no solution.
  // Each column's term in the bound is r x + ½ h x², with the model's own h. They may be missing.
  Reals reduced_costs;
  Reals scores;                      // If given, these choose the branching.
  std::vector<BoundChange> implied;  // The relaxation's own deductions.
};

struct Probe {
  double value;
  double bound;
  Warm warm;
};

enum class Effort : std::uint8_t { kRoot, kNode, kDive };

class Relaxation {
 public:
  Relaxation() = default;
  Relaxation(const Relaxation&) = delete;
  Relaxation& operator=(const Relaxation&) = delete;
  Relaxation(Relaxation&&) = delete;
  Relaxation& operator=(Relaxation&&) = delete;
  virtual ~Relaxation() = default;

  // The next solve starts from here, if it is given. Its domain must lie within that of the start.
  virtual void start_from(const Warm& warm) = 0;
  virtual Warm warm_start() = 0;
  // A bound from the cutoff up need not be the best one.
  virtual void solve(const Domain& domain, double cutoff, Effort effort, NodeResult& result) = 0;
  // Tightens the root and its domain, with `lifting_work` a round for expensive cuts, and solves
  // it. Returns the share of the gap that this has closed.
  virtual double strengthen(Domain& /*root*/, double /*cutoff*/, double /*lifting_work*/,
                            NodeResult& /*result*/) {
    return 0;
  }
  // Bounds of the domain that alone prove the last solve or probe to be cut off, if it can tell.
  virtual std::vector<BoundChange> explain(const Domain& /*domain*/, double /*cutoff*/) {
    return {};
  }
  // Strong branching: tries a child of the node that was last solved, and leaves no trace.
  virtual Probe probe(const Domain& child, double cutoff) = 0;
};

class Host {
 public:
  Host() = default;
  Host(const Host&) = delete;
  Host& operator=(const Host&) = delete;
  Host(Host&&) = delete;
  Host& operator=(Host&&) = delete;
  virtual ~Host() = default;

  // Takes a result whose integers are integral, and returns a bound on all points with those
  // integers. The host alone decides what is a solution, and tells the search of a better one.
  virtual double check(const NodeResult& result) = 0;
  // In a search for several solutions: whether this node can hold no new one.
  virtual bool is_exhausted(const Domain& domain, double bound) = 0;
};

}  // namespace pajapy
