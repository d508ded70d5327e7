#include "python_search.hpp"

#include <unordered_map>

#include "node_pack.hpp"

namespace pajapy {
namespace {

constexpr int kMostThreads = 1024;

Settings with_priorities(Settings settings, const Model& model, const Integers& priorities) {
  require(priorities.size() == model.integers.size(), "each integer needs a priority");
  settings.priority.assign(model.columns, 0);
  for (int k = 0; k < length(model.integers); ++k) {
    settings.priority[model.integers[k]] = std::clamp(priorities.data()[k], 0, 1000);
  }
  return settings;
}

nb::bytes to_bytes(const BasisSnapshot& basis) {
  const std::string bytes = encode(basis);
  return nb::bytes(bytes.data(), bytes.size());
}

BasisSnapshot from_bytes(const Model& model, const nb::bytes& bytes) {
  return decode(model, {bytes.c_str(), bytes.size()});
}

}  // namespace

PythonDomain::PythonDomain(Model model) : model_(std::move(model)), domain_(model_, clock_) {
  domain_.propagate_everything();
  domain_.commit();
}

std::tuple<OutArray, OutArray, bool, double> PythonDomain::fix(const Doubles& lower,
                                                               const Doubles& upper,
                                                               const Integers& order,
                                                               const Doubles& target) {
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

PythonSearch::PythonSearch(Model model, Settings settings, const Integers& priorities)
    : model_(std::move(model)),
      settings_(with_priorities(std::move(settings), model_, priorities)),
      team_(model_, settings_, [this](Worker& worker) {
        return std::make_unique<PythonHost>(worker, team_, callbacks_);
      }) {
  first().tree.add({});
}

const Team& PythonSearch::idle_team() const {
  if (is_running_) throw std::runtime_error("the search is running");
  return team_;
}

void PythonSearch::run(nb::handle host, double work, std::int64_t nodes, int threads) {
  const double until_work = idle_team().work() + (work / kSecondsPerOperation);
  const std::int64_t until_nodes = team_.nodes() + std::min(nodes, std::int64_t{1} << 60);
  callbacks_ = host;
  is_running_ = true;
  try {
    const nb::gil_scoped_release unlocked;
    team_.run(std::clamp(threads, 1, kMostThreads), until_work, until_nodes,
              [this] { return must_stop(callbacks_); });
  } catch (...) {
    is_running_ = false;
    throw;
  }
  is_running_ = false;
}

void PythonSearch::set_incumbent(double value, double cutoff, double tolerance,
                                 const std::optional<Doubles>& x) {
  require(!std::isnan(value) && !std::isnan(cutoff) && tolerance >= 0, "the cutoff is no number");
  Reals integers = x ? from_integers(model_, *x) : team_.incumbent().x;
  require(std::ranges::all_of(integers, [](double v) { return std::isfinite(v); }),
          "the incumbent is not finite");
  team_.set_incumbent({value, cutoff, tolerance, std::move(integers)});
}

void PythonSearch::add_cuts(const Integers& starts, const Integers& entries,
                            const Doubles& weights) {
  const Sparse rows{copied(starts), copied(entries), copied(weights)};
  require(rows.is_well_formed(), "the cuts are no sparse matrix");
  for (int k = 0; k < rows.size() && settings_.has_own_relaxation; ++k) {
    if (rows.count(k) == 0) continue;
    const int entry = rows.index[rows.start[k]];
    require(entry >= 0 && entry < model_.activities - model_.constraints, "a cut is on no cone");
    const auto cone =
        std::ranges::upper_bound(model_.cones, model_.constraints + entry, {}, &Cone::first) - 1;
    Reals dense(cone->size);
    for (int p = rows.start[k]; p < rows.start[k + 1]; ++p) {
      const std::int64_t i = std::int64_t{rows.index[p]} + model_.constraints - cone->first;
      require(i >= 0 && i < cone->size, "a cut is on two cones");
      dense[i] += rows.value[p];
    }
    Cut cut{.cone = static_cast<int>(cone - model_.cones.begin())};
    cut.set_terms({{}, std::move(dense)});
    team_.offer(std::move(cut));
  }
}

void PythonSearch::add_nodes(const Doubles& bounds, const Integers& depths, const Integers& paths,
                             const Integers& parents, const Integers& starts, const Integers& slots,
                             const Doubles& values, const nb::list& warm) {
  Tree& tree = first().tree;
  const Sparse changes{copied(starts), copied(slots), copied(values)};
  std::vector<Node> nodes =
      unpack(model_, {copied(bounds), copied(depths), copied(paths), copied(parents), changes});
  require(warm.empty() || warm.size() == nodes.size(), "each node needs a warm start, or none");
  std::unordered_map<PyObject*, Warm> known;
  for (std::size_t k = 0; k < warm.size(); ++k) {
    const nb::object given = warm[k];
    if (given.is_none()) continue;
    Warm& own = known[given.ptr()];
    if (!own && settings_.has_own_relaxation) {
      BasisSnapshot basis = from_bytes(model_, nb::cast<nb::bytes>(given));
      require(!basis.sides.empty(), "a warm start is no basis");
      own = std::make_shared<const BasisStart>(std::move(basis));
    }
    nodes[k].warm = own = own ? own : wrap_warm_start(given);
  }
  for (Node& node : nodes) tree.add(std::move(node));
}

PackedNodes PythonSearch::packed(const std::vector<const Node*>& nodes, bool with_warm_starts) {
  NodePack own = pack(model_, first().tree.global_bounds(), nodes);
  nb::list warm;
  std::unordered_map<const WarmStart*, nb::object> known;
  for (int k = 0; k < length(nodes) && with_warm_starts; ++k) {
    nb::object& object = known[nodes[k]->warm.get()];
    if (!object.is_valid() && !settings_.has_own_relaxation) {
      object = unwrap_warm_start(nodes[k]->warm);
    } else if (!object.is_valid()) {
      const auto* basis = dynamic_cast<const BasisStart*>(nodes[k]->warm.get());
      object = basis != nullptr ? nb::object(to_bytes(basis->snapshot)) : nb::none();
    }
    warm.append(object);
  }
  return {to_array(std::move(own.bounds)),        to_array(std::move(own.depths)),
          to_array(std::move(own.paths)),         to_array(std::move(own.parents)),
          to_array(std::move(own.changes.start)), to_array(std::move(own.changes.index)),
          to_array(std::move(own.changes.value)), warm};
}

PackedNodes PythonSearch::split_off(int count, int every) {
  const std::vector<Node> given = first().tree.split_off(count, std::max(every, 1));
  std::vector<const Node*> nodes;
  nodes.reserve(given.size());
  for (const Node& node : given) nodes.push_back(&node);
  return packed(nodes, true);
}

PackedNodes PythonSearch::open_nodes() { return packed(first().tree.open_nodes(), false); }

nb::bytes PythonSearch::pool_cuts() {
  auto& cuts = first().cuts;
  return to_bytes({.cuts = cuts ? cuts->linear_cuts().pool() : std::vector<Cut>()});
}

void PythonSearch::add_pool_cuts(const nb::bytes& bytes) {
  const std::vector<Cut> given = from_bytes(model_, bytes).cuts;
  require(std::ranges::all_of(given, &Cut::is_linear), "the pool holds only linear cuts");
  if (auto& cuts = first().cuts; cuts && !given.empty()) {
    cuts->linear_cuts().add_to_pool(given);
    cuts->linear_cuts().base.pays = true;
  }
}

OutArray PythonSearch::pseudocosts() {
  const Means& rise = first().context.pseudocosts.rise();
  Reals all;
  for (const bool is_sum : {false, true}) {
    for (const bool up : {false, true}) {
      for (const int j : model_.integers)
        all.push_back(is_sum ? rise.sum(j, up) : rise.count(j, up));
    }
  }
  return to_array(std::move(all));
}

void PythonSearch::add_pseudocosts(const Doubles& all) {
  const Ints& integers = model_.integers;
  Pseudocosts& own = first().context.pseudocosts;
  require(all.size() == 4 * integers.size(), "each integer needs two counts and two sums");
  for (std::size_t k = 0; k < 2 * integers.size(); ++k) {
    const double count = all.data()[k];
    const double sum = all.data()[k + (2 * integers.size())];
    if (!(count > 0 && sum >= 0 && std::isfinite(count + sum))) continue;
    own.add({Observation::kRise, k >= integers.size(), integers[k % integers.size()], sum, count});
  }
}

std::optional<OutArray> PythonSearch::root_solution() {
  const NodeResult& root = first().tree.root();
  if (!root.is_point || root.x.empty()) return {};
  return to_array(root.x);
}

std::optional<OutArray> PythonSearch::last_solution() {
  if (first().last_solution.empty()) return {};
  return on_integers(model_, first().last_solution);
}

std::tuple<OutArray, OutArray> PythonSearch::global_bounds() {
  const Box& box = first().tree.global_bounds();
  return {on_integers(model_, box.lower), on_integers(model_, box.upper)};
}

}  // namespace pajapy
