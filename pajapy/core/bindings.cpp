// The module that Python sees. `_native.pyi` documents it. Every array is checked here or in the
// model.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "cut_relaxation.hpp"
#include "heuristics.hpp"
#include "python_host.hpp"
#include "tree.hpp"

namespace pajapy {
namespace {

using Doubles = InArray<double>;
using Integers = InArray<int>;
// A bound, a depth, triples of a column, whether upper, and a value, and a Python warm start.
using Exported = std::tuple<double, int, OutArray, nb::object>;

void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

template <class T>
std::vector<T> copied(const InArray<T>& array) {
  require(array.size() < std::size_t{1} << 29, "the model is too large for the core");
  return {array.data(), array.data() + array.size()};
}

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
    require(kind >= 0 && kind <= static_cast<int>(ConeKind::kBinaryNorm),
            "a cone's kind is unknown");
    model.cones.push_back({static_cast<ConeKind>(kind), 0, sizes.data()[k], exponents.data()[k]});
  }
  model.finish();
  return model;
}

Domain propagated(Context& context) {
  Domain domain(context.model, context.clock);
  domain.propagate_everything();
  return domain;
}

class BoundDomain {
 public:
  explicit BoundDomain(Model model) : model_(std::move(model)), domain_(model_, clock_) {
    domain_.propagate_everything();
    domain_.commit();
  }

  std::tuple<OutArray, OutArray, bool, double> fix(const Doubles& lower, const Doubles& upper,
                                                   const Integers& order, const Doubles& target) {
    const Box box{from_integers(model_, lower), from_integers(model_, upper)};
    const Reals aim = from_integers(model_, target);
    Ints columns = copied(order);
    for (int& k : columns) {
      require(k >= 0 && k < length(model_.integers), "the order names no integer");
      k = model_.integers[k];
    }
    const double began = clock_.work();
    domain_.backtrack(0);
    for (const int j : model_.integers) {
      domain_.tighten({j, false, box.lower[j]});
      domain_.tighten({j, true, box.upper[j]});
    }
    const auto fix_near = [&](int j) {
      const double value = std::min(std::max(aim[j], domain_.lower()[j]), domain_.upper()[j]);
      return domain_.try_to_fix(j, value) ||
             domain_.try_to_fix(j, value + (value > domain_.lower()[j] ? -1 : 1));
    };
    const bool is_possible = domain_.propagate();
    const bool done = is_possible && std::ranges::all_of(columns, fix_near);
    const Box& left = is_possible ? domain_.box() : box;
    return {on_integers(model_, left.lower), on_integers(model_, left.upper), done,
            (clock_.work() - began) * kSecondsPerOperation};
  }

 private:
  Model model_;
  Clock clock_;
  Domain domain_;
};

class Search {
 public:
  Search(Model model, Settings settings, const Integers& priorities, bool has_own_relaxation)
      : context_(std::move(model), std::move(settings)),
        host_(context_),
        tree_(context_, propagated(context_)),
        heuristics_(context_) {
    const Model& own = context_.model;
    require(priorities.size() == own.integers.size(), "each integer needs a priority");
    context_.settings.priority.assign(own.columns, 0);
    for (int k = 0; k < length(own.integers); ++k) {
      context_.settings.priority[own.integers[k]] = std::clamp(priorities.data()[k], 0, 1000);
    }
    context_.host = &host_;
    context_.relaxation = &host_;
    if (has_own_relaxation) {
      cuts_.emplace(own, tree_.global_domain(), context_.clock, context_.settings);
      context_.relaxation = &*cuts_;
      context_.fallback = &host_;
    }
    context_.clock.ask([this] { return host_.must_stop(); });
  }

  void run(nb::handle host, double work, std::int64_t nodes) {
    require_idle();
    host_.attach(host);
    const double until_work = context_.clock.work() + (work / kSecondsPerOperation);
    const std::int64_t until_nodes = tree_.nodes() + std::min(nodes, std::int64_t{1} << 60);
    is_running_ = true;
    try {
      const nb::gil_scoped_release unlocked;
      tree_.run(until_work, until_nodes,
                [&](Domain& domain, const NodeResult& at, const Warm& warm) {
                  last_solution_ = at.x;
                  return heuristics_.at_node(tree_, domain, at, warm);
                });
    } catch (const Interrupted&) {
      is_running_ = false;
    } catch (...) {
      is_running_ = false;
      throw;
    }
    is_running_ = false;
  }

  void set_incumbent(double value, double cutoff, double tolerance,
                     const std::optional<Doubles>& x) {
    require(!std::isnan(value) && !std::isnan(cutoff) && tolerance >= 0, "the cutoff is no number");
    Incumbent& incumbent = context_.incumbent;
    if (x) {
      Reals values = from_integers(context_.model, *x);
      require(std::ranges::all_of(values, [](double v) { return std::isfinite(v); }),
              "the incumbent is not finite");
      incumbent.x = std::move(values);
    }
    incumbent.value = value;
    incumbent.cutoff = cutoff;
    if (cuts_) cuts_->set_gap_tolerance(tolerance);
  }

  void add_cuts(const Integers& starts, const Integers& entries, const Doubles& weights) {
    const Model& model = context_.model;
    const Sparse rows{copied(starts), copied(entries), copied(weights)};
    require(!rows.start.empty() && rows.start.front() == 0 && std::ranges::is_sorted(rows.start) &&
                rows.start.back() == rows.nonzeros() && rows.index.size() == rows.value.size(),
            "the cuts are no sparse matrix");
    for (int k = 0; k < rows.size() && cuts_; ++k) {
      if (rows.count(k) == 0) continue;
      const int entry = rows.index[rows.start[k]];
      require(entry >= 0 && entry < model.activities - model.constraints, "a cut is on no cone");
      const auto cone =
          std::ranges::upper_bound(model.cones, model.constraints + entry, {}, &Cone::first) - 1;
      Reals dense(cone->size);
      for (int p = rows.start[k]; p < rows.start[k + 1]; ++p) {
        const std::int64_t i = std::int64_t{rows.index[p]} + model.constraints - cone->first;
        require(i >= 0 && i < cone->size, "a cut is on two cones");
        dense[i] += rows.value[p];
      }
      Cut cut;
      cut.cone = static_cast<int>(cone - model.cones.begin());
      if (cone->size == 3) {
        std::ranges::copy(dense, cut.triple.begin());
      } else {
        cut.many = std::make_shared<const Terms>(Terms{{}, std::move(dense)});
      }
      cuts_->offer(std::move(cut));
    }
  }

  void add_node(double bound, int depth, const Doubles& changes, nb::object warm) {
    require_idle();
    require(changes.size() % 3 == 0 && !std::isnan(bound) && depth >= 0, "the node is malformed");
    std::vector<BoundChange> own;
    for (const double* c = changes.data(); c < changes.data() + changes.size(); c += 3) {
      require(c[0] >= 0 && c[0] < length(context_.model.integers) && std::isfinite(c[2]),
              "a node's change is on no integer");
      own.push_back({context_.model.integers[static_cast<int>(c[0])], c[1] != 0, std::rint(c[2])});
    }
    Node node{bound, own.empty() ? depth : std::max(depth, 1)};
    node.path = std::make_shared<Path>(nullptr, std::move(own));
    node.warm = cuts_ ? nullptr : wrap_warm_start(std::move(warm));
    tree_.add(std::move(node));
  }

  std::vector<Exported> split_off(int count, int every) {
    require_idle();
    const Ints& integers = context_.model.integers;
    std::vector<Exported> exported;
    for (const Node& node : tree_.split_off(count, std::max(every, 1))) {
      Reals changes;
      changes.reserve((3 * node.path->changes.size()) + 1);
      for (const auto& [j, is_upper, value] : node.path->changes) {
        const auto k = std::ranges::lower_bound(integers, j) - integers.begin();
        changes.insert(changes.end(),
                       {static_cast<double>(k), static_cast<double>(is_upper), value});
      }
      exported.emplace_back(node.bound, std::max(node.depth, 1), to_array(std::move(changes)),
                            unwrap_warm_start(node.warm));
    }
    return exported;
  }

  OutArray pseudocosts() const {
    const Means& rise = context_.pseudocosts.rise;
    Reals all;
    all.reserve((4 * context_.model.integers.size()) + 1);
    for (const bool is_sum : {false, true}) {
      for (const bool up : {false, true}) {
        for (const int j : context_.model.integers) {
          all.push_back(is_sum ? rise.sum(j, up) : rise.count(j, up));
        }
      }
    }
    return to_array(std::move(all));
  }

  void add_pseudocosts(const Doubles& all) {
    require_idle();
    const Ints& integers = context_.model.integers;
    require(all.size() == 4 * integers.size(), "each integer needs two counts and two sums");
    for (std::size_t k = 0; k < 2 * integers.size(); ++k) {
      const double count = all.data()[k];
      const double sum = all.data()[k + (2 * integers.size())];
      if (!(count > 0 && sum >= 0 && std::isfinite(count + sum))) continue;
      context_.pseudocosts.rise.add(integers[k % integers.size()], k >= integers.size(), sum,
                                    count);
    }
  }

  std::optional<OutArray> root_solution() {
    const NodeResult& root = tree().root();
    if (!root.is_point || root.x.empty()) return {};
    return to_array(root.x);
  }

  std::optional<OutArray> last_solution() const {
    require_idle();
    if (last_solution_.empty()) return {};
    return on_integers(context_.model, last_solution_);
  }

  std::tuple<OutArray, OutArray> global_bounds() {
    const Box& box = tree().global_bounds();
    return {on_integers(context_.model, box.lower), on_integers(context_.model, box.upper)};
  }

  Tree& tree() {
    require_idle();
    return tree_;
  }
  const Context& context() const { return context_; }
  std::int64_t nodes() const { return tree_.nodes(); }
  std::int64_t pivots() const { return cuts_ ? cuts_->pivots() : 0; }
  double solve_work() const { return cuts_ ? cuts_->solve_work() * kSecondsPerOperation : 0; }
  double cut_gain() const { return cuts_ ? cuts_->cut_gain() : 0; }
  double heuristic_work() const { return heuristics_.work() * kSecondsPerOperation; }

 private:
  void require_idle() const {
    if (is_running_) throw std::runtime_error("the search is running");
  }

  Context context_;
  PythonHost host_;
  std::optional<CutRelaxation> cuts_;
  Tree tree_;
  Heuristics heuristics_;
  Reals last_solution_;
  bool is_running_ = false;
};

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
      .def_rw("free_trials", &Settings::free_trials)
      .def_rw("plunging_share", &Settings::plunging_share)
      .def_rw("heuristic_effort", &Settings::heuristic_effort)
      .def_rw("relaxes_leaves", &Settings::relaxes_leaves)
      .def_rw("linear_cuts", &Settings::linear_cuts)
      .def_rw("probes", &Settings::probes)
      .def_rw("dives", &Settings::dives)
      .def_rw("sub_searches", &Settings::sub_searches)
      .def_rw("enumerates", &Settings::enumerates);

  nb::class_<BoundDomain>(module, "Domain")
      .def(nb::init<Model>(), "model"_a)
      .def("fix", &BoundDomain::fix, "lower"_a, "upper"_a, "order"_a, "target"_a);

  nb::class_<Search>(module, "Search")
      .def(nb::init<Model, Settings, const Integers&, bool>(), "model"_a, "settings"_a,
           "priorities"_a, "has_own_relaxation"_a)
      .def("run", &Search::run, "host"_a, "work"_a, "nodes"_a)
      .def("set_incumbent", &Search::set_incumbent, "value"_a, "cutoff"_a, "tolerance"_a,
           "integers"_a.none())
      .def("add_cuts", &Search::add_cuts, "starts"_a, "entries"_a, "weights"_a)
      .def("add_node", &Search::add_node, "bound"_a, "depth"_a, "changes"_a, "warm"_a.none())
      .def("split_off", &Search::split_off, "count"_a, "every"_a)
      .def("close", [](Search& search, double bound) { search.tree().close(bound); })
      .def("root_solution", &Search::root_solution)
      .def("last_solution", &Search::last_solution)
      .def("global_bounds", &Search::global_bounds)
      .def("pseudocosts", &Search::pseudocosts)
      .def("add_pseudocosts", &Search::add_pseudocosts)
      .def_prop_ro("bound", [](Search& search) { return search.tree().bound(); })
      .def_prop_ro("open", [](Search& search) { return search.tree().open(); })
      .def_prop_ro("failures", [](Search& search) { return search.tree().failures(); })
      .def_prop_ro("nodes", &Search::nodes)
      .def_prop_ro("pivots", &Search::pivots)
      .def_prop_ro("fallbacks", [](const Search& search) { return search.context().fallbacks; })
      .def_prop_ro("solve_work", &Search::solve_work)
      .def_prop_ro("cut_gain", &Search::cut_gain)
      .def_prop_ro("heuristic_work", &Search::heuristic_work)
      .def_prop_ro("work", [](const Search& search) {
        return search.context().clock.work() * kSecondsPerOperation;
      });
}
