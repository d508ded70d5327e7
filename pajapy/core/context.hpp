// What a tree shares with its heuristics and their sub-searches.
#pragma once

#include <cstddef>
#include <cstdint>
#include <random>

#include "pseudocosts.hpp"
#include "relaxation.hpp"

namespace pajapy {

struct Settings {
  std::uint64_t seed = 0;
  std::size_t memory = std::size_t{1} << 30;  // Beyond so many bytes of nodes, it goes depth first.
  int reliability = 3;  // After so many trials each way, a pseudocost is believed; 0 for no trials.
  int lookahead = 6;    // Strong branching ends after so many candidates without a better one.
  double free_strong_branching = 3e7;  // It may take this work, and half that of the nodes.
  double plunging_share = 0.5;         // A child within this share of the gap is taken next.
  double heuristic_effort = 1;         // It multiplies the heuristics' share of the work.
  bool relaxes_leaves = true;      // Whether the relaxation is cheaper than a leaf's subproblem.
  bool has_own_relaxation = true;  // Without it, the host bounds every node.
  bool repeatable = false;         // Whether threads wait for their turns.
  bool linear_cuts = true;
  bool probes = true;
  bool dives = true;
  bool sub_searches = true;
  // Whether integers of the top priority are branched on even if integral.
  bool enumerates = false;
  Ints priority;  // Of each column; higher ones are branched on first.
};

struct Incumbent {
  double value = kInfinity;
  double cutoff = kInfinity;  // A node with a bound from here up needs no search.
  double tolerance = kInfinity;
  Reals x;  // Only the integers are set. It is empty if they are not known.
  int version = 0;
};

struct Context {
  Context(const Model& given, const Settings& chosen, int number)
      : model(given),
        settings(chosen),
        thread(number),
        pseudocosts(model.columns),
        random(settings.seed + (std::uint64_t{1} << 32) * thread) {}

  // The standard's distributions differ between libraries, and a seed must mean one search.
  double uniform() { return static_cast<double>(random() >> 11) * 0x1p-53; }

  const Model& model;
  const Settings& settings;
  int thread;
  Clock clock;
  Pseudocosts pseudocosts;
  Incumbent incumbent;
  std::mt19937_64 random;
  Relaxation* relaxation = nullptr;
  Relaxation* fallback = nullptr;  // It takes the nodes on which the first fails, if there is one.
  Host* host = nullptr;
  double strong_branching_work = 0;
  std::int64_t fallbacks = 0;
};

inline double fraction(double x) { return std::abs(x - std::rint(x)); }

inline bool is_integral(const Model& model, const NodeResult& result) {
  return !result.x.empty() && std::ranges::all_of(model.integers, [&](int j) {
    return fraction(result.x[j]) <= result.integrality;
  });
}

}  // namespace pajapy
