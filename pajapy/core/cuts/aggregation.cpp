#include "cuts/aggregation.hpp"

namespace pajapy {
namespace {

constexpr double kLeastRowFraction = 0.03;
constexpr int kMostTableauRows = 200;
constexpr int kLongestPath = 6;
constexpr double kTight = 1e-5;
constexpr double kWidestFactor = 1e4;

// The tight row that is shortest, among those that hold this column and are not yet in the sum.
std::pair<int, double> partner(const Rows& rows, const Accumulator& sum, int column) {
  std::pair<int, double> best{-1, 0};
  for (int p = rows.by_column.start[column]; p < rows.by_column.start[column + 1]; ++p) {
    const int i = rows.by_column.index[p];
    const int slack = rows.columns + i;
    const double factor = -sum[column] / rows.by_column.value[p];
    if (rows.distance_to_bound(slack) > kTight || sum[slack] != 0) continue;
    if (std::abs(factor) > kWidestFactor || std::abs(factor) < 1 / kWidestFactor) continue;
    if (best.first < 0 || rows.by_row.count(i) < rows.by_row.count(best.first - rows.columns)) {
      best = {slack, factor};
    }
  }
  return best;
}

// Eliminates the continuous variable that is farthest from its bounds, as that one spoils the cut.
bool extend(const Rows& rows, const Rounding& rounding, Clock& clock, Accumulator& sum) {
  std::pair<int, double> next{-1, 0};
  double farthest = kTight;
  for (const int j : sum.support()) {
    if (j >= rows.columns || rows.is_integer[j] || sum[j] == 0 || rounding.distance(j) <= farthest)
      continue;
    clock.charge(6.0 * rows.by_column.count(j));
    if (const auto found = partner(rows, sum, j); found.first >= 0) {
      next = found;
      farthest = rounding.distance(j);
    }
  }
  if (next.first >= 0) rows.add_equation(next.first, next.second, sum);
  return next.first >= 0;
}

}  // namespace

void round_tableau_row(Basis& basis, int column, const Rows& rows, Rounding& rounding,
                       Accumulator& sum, std::vector<Inequality>& cuts) {
  basis.express(column);
  for (const int p : basis.support) {
    const int slack = rows.slack_of[basis.at.id[p]];
    if (slack < 0 || std::abs(basis.alpha[p]) < 1e-11) continue;
    rows.add_equation(slack, basis.alpha[p], sum);
    basis.clock.charge(4.0 * rows.by_row.count(slack - rows.columns));
  }
  if (!rounding.round(sum, 1, cuts)) rounding.round(sum, -1, cuts);
  sum.clear();
  basis.clock.check();
}

void separate_tableau(Basis& basis, const Rows& rows, Rounding& rounding, double until_work,
                      std::vector<Inequality>& cuts) {
  std::vector<std::pair<double, int>> fractional;
  for (const int j : basis.model.integers) {
    const double part = std::abs(rows.x[j] - std::rint(rows.x[j]));
    if (part > kLeastRowFraction && basis.at.place[j] < 0) fractional.emplace_back(-part, j);
  }
  std::ranges::sort(fractional);
  fractional.resize(std::min(length(fractional), kMostTableauRows));
  Accumulator sum(rows.variables());
  for (const auto& [part, j] : fractional) {
    if (basis.clock.work() > until_work) break;
    round_tableau_row(basis, j, rows, rounding, sum, cuts);
  }
}

void separate_paths(const Rows& rows, Rounding& rounding, Clock& clock, int first,
                    double until_work, std::vector<Inequality>& cuts) {
  const int count = rows.by_row.size();
  Accumulator sum(rows.variables());
  for (int k = 0; k < count && clock.work() < until_work; ++k) {
    const int slack = rows.columns + ((first + k) % count);
    if (rows.distance_to_bound(slack) > kTight) continue;
    rows.add_equation(slack, 1, sum);
    for (int step = 0; step < kLongestPath; ++step) {
      const bool from_above = rounding.round(sum, 1, cuts);
      const bool from_below = rounding.round(sum, -1, cuts);
      if (from_above || from_below || !extend(rows, rounding, clock, sum)) break;
    }
    sum.clear();
    clock.check();
  }
}

}  // namespace pajapy
