// The module that Python sees. `_native.pyi` documents it. Every array is checked here or in the
// model.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include "python_search.hpp"

namespace pajapy {
namespace {

Model make_model(const Doubles& cost, const Doubles& curvature, double offset,
                 const InArray<std::uint8_t>& is_integer, const Integers& starts,
                 const Integers& columns, const Doubles& values, const Doubles& lower,
                 const Doubles& upper, const Doubles& constants, const Doubles& peaks,
                 const Integers& kinds, const Integers& sizes, const Doubles& exponents) {
  Model model;
  model.cost = copied(cost);
  model.curvature = copied(curvature);
  model.offset = offset;
  model.is_integer = copied(is_integer);
  model.by_row = {copied(starts), copied(columns), copied(values)};
  model.lower = copied(lower);
  model.upper = copied(upper);
  model.constant = copied(constants);
  model.peak = copied(peaks);
  require(kinds.size() == sizes.size() && kinds.size() == exponents.size(),
          "each cone needs a kind, a size and an exponent");
  for (std::size_t k = 0; k < kinds.size(); ++k) {
    const int kind = kinds.data()[k];
    require(kind >= 0 && kind <= static_cast<int>(ConeKind::kGate), "a cone's kind is unknown");
    model.cones.push_back({static_cast<ConeKind>(kind), 0, sizes.data()[k], exponents.data()[k]});
  }
  model.finish();
  return model;
}

// Makes a property that sums a figure over the threads.
template <class Figure>
auto summed(Figure figure) {
  return [=](const PythonSearch& search) { return search.idle_team().total(figure); };
}

}  // namespace
}  // namespace pajapy

NB_MODULE(_native, module) {
  using namespace pajapy;
  using namespace nb::literals;
  // A search that is still referenced when the interpreter ends is no leak to warn of.
  nb::set_leak_warnings(false);

  nb::class_<Model>(module, "Model")
      .def(nb::new_(&make_model), "cost"_a, "curvature"_a, "offset"_a, "is_integer"_a, "starts"_a,
           "columns"_a, "values"_a, "lower"_a, "upper"_a, "constants"_a, "peaks"_a, "kinds"_a,
           "sizes"_a, "exponents"_a);

  nb::class_<Settings>(module, "Settings")
      .def(nb::init<>())
      .def_rw("seed", &Settings::seed)
      .def_rw("memory", &Settings::memory)
      .def_rw("reliability", &Settings::reliability)
      .def_rw("lookahead", &Settings::lookahead)
      .def_rw("free_strong_branching", &Settings::free_strong_branching)
      .def_rw("plunging_share", &Settings::plunging_share)
      .def_rw("heuristic_effort", &Settings::heuristic_effort)
      .def_rw("relaxes_leaves", &Settings::relaxes_leaves)
      .def_rw("linear_cuts", &Settings::linear_cuts)
      .def_rw("has_own_relaxation", &Settings::has_own_relaxation)
      .def_rw("repeatable", &Settings::repeatable)
      .def_rw("probes", &Settings::probes)
      .def_rw("dives", &Settings::dives)
      .def_rw("sub_searches", &Settings::sub_searches)
      .def_rw("enumerates", &Settings::enumerates);

  nb::class_<PythonDomain>(module, "Domain")
      .def(nb::init<Model>(), "model"_a)
      .def("fix", &PythonDomain::fix, "lower"_a, "upper"_a, "order"_a, "target"_a);

  using Search = PythonSearch;
  nb::class_<Search>(module, "Search")
      .def(nb::init<Model, Settings, const Integers&>(), "model"_a, "settings"_a, "priorities"_a)
      .def("run", &Search::run, "host"_a, "work"_a, "nodes"_a, "threads"_a = 1)
      .def("set_incumbent", &Search::set_incumbent, "value"_a, "cutoff"_a, "tolerance"_a,
           "integers"_a.none())
      .def("add_cuts", &Search::add_cuts, "starts"_a, "entries"_a, "weights"_a)
      .def("add_nodes", &Search::add_nodes)
      .def("split_off", &Search::split_off, "count"_a, "every"_a)
      .def("open_nodes", &Search::open_nodes)
      .def("forget_nodes", [](Search& search) { search.first().tree.forget_nodes(); })
      .def("close", [](Search& search, double bound) { search.first().tree.close(bound); })
      .def("take_up", [](Search& search,
                         double work) { search.first().tree.take_up(work / kSecondsPerOperation); })
      .def("pool_cuts", &Search::pool_cuts)
      .def("add_pool_cuts", &Search::add_pool_cuts)
      .def("root_solution", &Search::root_solution)
      .def("last_solution", &Search::last_solution)
      .def("global_bounds", &Search::global_bounds)
      .def("pseudocosts", &Search::pseudocosts)
      .def("add_pseudocosts", &Search::add_pseudocosts)
      .def_prop_ro("is_running", &Search::is_running)
      .def_prop_ro("nodes", [](const Search& search) { return search.team().nodes(); })
      .def_prop_ro("work",
                   [](const Search& search) { return search.team().work() * kSecondsPerOperation; })
      .def_prop_ro("bound", [](const Search& search) { return search.first().tree.bound(); })
      .def_prop_ro("closed",
                   [](const Search& search) { return search.first().tree.least_closed(); })
      .def_prop_ro("open", [](const Search& search) { return search.first().tree.open(); })
      .def_prop_ro("failures", summed([](const Worker& w) { return w.tree.failures(); }))
      .def_prop_ro("fallbacks", summed([](const Worker& w) { return w.context.fallbacks; }))
      .def_prop_ro("pivots", summed([](const Worker& w) { return w.cuts ? w.cuts->pivots() : 0; }))
      .def_prop_ro("heuristic_work", summed([](const Worker& w) {
                     return w.heuristics.work() * kSecondsPerOperation;
                   }))
      .def_prop_ro("solve_work",
                   [](const Search& search) {
                     const auto& cuts = search.first().cuts;
                     return cuts ? cuts->solve_work() * kSecondsPerOperation : 0;
                   })
      .def_prop_ro("cut_gain", [](const Search& search) {
        const auto& cuts = search.first().cuts;
        return cuts ? cuts->cut_gain() : 0;
      });
}
