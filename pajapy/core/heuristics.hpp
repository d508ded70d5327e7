// The search for solutions: dives, and sub-searches in neighbourhoods (Berthold, 2006).
//
// All share one budget, a part of the tree's work. Each has a weight that its finds raise, and the
// one that has spent least for its weight goes next.
#pragma once

#include <array>
#include <cstdint>

#include "context.hpp"
#include "tree.hpp"

namespace pajapy {

enum class Heuristic : std::uint8_t {
  kDiveUp,
  kDiveNearest,
  kDivePseudocost,
  kDiveGuided,
  kRens,
  kRins,
  kMutation,
};

// Fixes integers and solves again, until all are integral. It leaves the domain as it was.
void dive(Context& context, Heuristic rule, Domain& domain, const NodeResult& from,
          const Warm& warm, double until_work);

// Fixes this share of the integers and searches the rest. Returns whether that search ended.
bool search_neighbourhood(Context& context, Heuristic kind, const Tree& tree,
                          const NodeResult& from, double fixed_share, double until_work);

class Heuristics {
 public:
  // Each thread begins with another heuristic.
  Heuristics(Context& context, int thread) : context_(context), first_(thread) {}

  // Takes a turn if the budget allows one, and returns whether it did.
  bool at_node(const Tree& tree, Domain& domain, const NodeResult& result, const Warm& warm);
  bool take_turn(const Tree& tree, Domain& domain, const NodeResult& result, const Warm& warm);
  // The work up to here earns no turns, as a thread that has waited has done none of it.
  void skip_to(double work) { looked_at_ = work; }
  double work() const { return work_; }

 private:
  struct Account {
    double weight = 1;
    double spent = 0;  // It sums each turn's work over the weight.
    double fixed_share = 0.7;
  };

  bool is_ready(Heuristic heuristic) const;
  double share() const;

  Context& context_;
  int first_;
  std::array<Account, 7> accounts_{};
  double work_ = 0, balance_ = 0, looked_at_ = 0, level_ = 0;
};

}  // namespace pajapy
