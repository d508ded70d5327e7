// One thread's tree, relaxation and heuristics, and what it tells the other threads.
#pragma once

#include <memory>
#include <optional>

#include "cut_relaxation.hpp"
#include "heuristics.hpp"
#include "tree.hpp"

namespace pajapy {

// The first thread alone solves the root. It sends this each time that has become stronger.
struct RootNews {
  NodeResult result;
  Warm start;
  Box bounds;
  CutBase base;
  std::vector<Cut> pool;
};

struct News {
  std::vector<Observation> observations;
  std::vector<std::vector<BoundChange>> conflicts;
  std::vector<Cut> cuts;
  std::optional<RootNews> root;
};

// It is a host that can bound nodes too.
class NodeHost : public Host, public Relaxation {};

struct Worker {
  using MakeHost = std::function<std::unique_ptr<NodeHost>(Worker&)>;

  Worker(const Model& model, const Settings& settings, int number, const MakeHost& make_host);

  // The observer that gives the heuristics their turns.
  bool at_node(Domain& domain, const NodeResult& result, const Warm& warm);
  // Runs a heuristic from the root, and returns false if there is none to run.
  bool search_from_root();
  void adopt(const Incumbent& incumbent);

  // From now on it keeps what it learns for the others, or no longer does.
  void keep_news(bool keeps);
  News take_news(bool with_root);
  void read(const News& news);

  int number;
  Context context;
  std::unique_ptr<NodeHost> host;
  Tree tree;
  std::optional<CutRelaxation> cuts;
  Heuristics heuristics;
  Reals last_solution;
};

}  // namespace pajapy
