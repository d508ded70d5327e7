// The search and the domain as Python sees them. `_native.pyi` documents both.
#pragma once

#include <optional>
#include <tuple>

#include "python_host.hpp"
#include "threads/team.hpp"

namespace pajapy {

// The arrays of a `NodePack`, and a list with each node's warm start.
using PackedNodes =
    std::tuple<OutArray, OutInts, OutInts, OutInts, OutInts, OutInts, OutArray, nb::list>;

class PythonDomain {
 public:
  explicit PythonDomain(Model model);

  std::tuple<OutArray, OutArray, bool, double> fix(const Doubles& lower, const Doubles& upper,
                                                   const Integers& order, const Doubles& target);

 private:
  Model model_;
  Clock clock_;
  Domain domain_;
};

class PythonSearch {
 public:
  PythonSearch(Model model, Settings settings, const Integers& priorities);

  void run(nb::handle host, double work, std::int64_t nodes, int threads);
  void set_incumbent(double value, double cutoff, double tolerance,
                     const std::optional<Doubles>& x);
  void add_cuts(const Integers& starts, const Integers& entries, const Doubles& weights);

  void add_nodes(const Doubles& bounds, const Integers& depths, const Integers& paths,
                 const Integers& parents, const Integers& starts, const Integers& slots,
                 const Doubles& values, const nb::list& warm);
  PackedNodes split_off(int count, int every);
  PackedNodes open_nodes();
  nb::bytes pool_cuts();
  void add_pool_cuts(const nb::bytes& bytes);
  OutArray pseudocosts();
  void add_pseudocosts(const Doubles& all);

  std::optional<OutArray> root_solution();
  std::optional<OutArray> last_solution();
  std::tuple<OutArray, OutArray> global_bounds();

  bool is_running() const { return is_running_; }
  const Team& team() const { return team_; }
  // These throw while the search is running.
  const Team& idle_team() const;
  const Worker& first() const { return idle_team().first(); }
  Worker& first() {
    idle_team();
    return team_.first();
  }

 private:
  PackedNodes packed(const std::vector<const Node*>& nodes, bool with_warm_starts);

  Model model_;
  Settings settings_;
  nb::handle callbacks_;  // It is borrowed for the length of one run.
  Team team_;
  bool is_running_ = false;
};

}  // namespace pajapy
