// Sub-searches with many integers fixed, by a share that follows how hard the last ones were.
//
// RENS fixes those that the relaxation leaves most nearly integral (Berthold, 2014), RINS those on
// which it agrees with the incumbent (Danna, Rothberg and Le Pape, 2005), and mutation a random
// set. Half of the mutations leave open the integers that are near each other in the constraints.
#include "heuristics.hpp"

namespace pajapy {
namespace {

constexpr double kLeastGain = 0.01;  // Of the gap, it is what a sub-search must gain.
constexpr int kLongRow = 40;

// Each column's place in a breadth-first search from a random integer. Long rows join nothing.
Reals distances(Context& context) {
  const Model& model = context.model;
  Reals distance(model.columns, kInfinity);
  std::vector<std::uint8_t> seen(model.activities);
  Ints queue{model.integers[static_cast<int>(context.uniform() * length(model.integers))]};
  distance[queue[0]] = 0;
  for (int next = 0; next < length(queue); ++next) {
    const int j = queue[next];
    for (int p = model.by_column.start[j]; p < model.by_column.start[j + 1]; ++p) {
      const int i = model.by_column.index[p];
      if (std::exchange(seen[i], 1) || model.row_end(i) - model.row_start(i) > kLongRow) continue;
      for (int q = model.row_start(i); q < model.row_end(i); ++q) {
        const int k = model.by_row.index[q];
        if (distance[k] < kInfinity) continue;
        distance[k] = distance[j] + 1;
        queue.push_back(k);
      }
    }
  }
  context.clock.charge(4.0 * model.by_row.nonzeros());
  return distance;
}

// The open integers, those to be fixed first.
Ints fixing_order(Context& context, Heuristic kind, const Domain& domain, const NodeResult& from) {
  const bool is_local = kind == Heuristic::kMutation && context.uniform() < 0.5;
  const Reals distance = is_local ? distances(context) : Reals();
  std::vector<std::pair<double, int>> ranked;
  for (const int j : context.model.integers) {
    if (domain.is_fixed(j)) continue;
    double key = context.uniform();
    if (kind == Heuristic::kRens) key = (0.01 * key) + fraction(from.x[j]);
    if (kind == Heuristic::kRins) key = (0.01 * key) + std::abs(from.x[j] - context.incumbent.x[j]);
    if (is_local) key -= std::min(distance[j], 1e6);
    ranked.emplace_back(key, j);
  }
  std::ranges::sort(ranked);
  Ints order;
  for (const auto& [key, j] : ranked) order.push_back(j);
  context.clock.charge(60.0 * length(order));
  return order;
}

}  // namespace

bool search_neighbourhood(Context& context, Heuristic kind, const Tree& tree,
                          const NodeResult& from, double fixed_share, double until_work) {
  Domain domain = tree.global_domain();
  context.clock.charge(2.0 * context.model.by_row.nonzeros());
  if (domain.is_empty() || !tree.root_start()) return true;
  const Ints order = fixing_order(context, kind, domain, from);
  for (int k = 0; k < fixed_share * length(order); ++k) {
    const int j = order[k];
    domain.try_to_fix(j, std::rint(kind == Heuristic::kRens ? from.x[j] : context.incumbent.x[j]));
  }
  const double gap = context.incumbent.cutoff - std::min(tree.bound(), from.bound);
  Tree inner(context, std::move(domain), std::isfinite(gap) ? std::max(kLeastGain * gap, 0.0) : 0);
  inner.add({.warm = tree.root_start()});
  inner.run(until_work, std::numeric_limits<std::int64_t>::max());
  return inner.open() == 0;
}

}  // namespace pajapy
