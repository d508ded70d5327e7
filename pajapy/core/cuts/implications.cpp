#include "cuts/implications.hpp"

namespace pajapy {
namespace {

constexpr int kMostBounds = 24;  // Of one variable, on one side.
constexpr int kMostNeighbours = 400;
constexpr double kViolated = 1e-3;

bool is_binary(const Model& model, const Domain& domain, int j) {
  return model.is_integer[j] && domain.lower()[j] == 0 && domain.upper()[j] == 1;
}

double value_of(int literal, const double* x) {
  return literal % 2 == 1 ? x[literal / 2] : 1 - x[literal / 2];
}

}  // namespace

Implications::Implications(const Model& model)
    : model_(model),
      bounds_(2 * static_cast<std::size_t>(model.columns)),
      conflicts_(bounds_.size()) {
  read_short_rows();
}

void Implications::read_short_rows() {
  const Sparse& rows = model_.by_row;
  for (int i = model_.columns; i < model_.constraints; ++i) {
    int p = model_.row_start(i);
    int q = p + 1;
    if (model_.row_end(i) != p + 2) continue;
    if (model_.is_integer[rows.index[p]]) std::swap(p, q);
    if (model_.is_integer[rows.index[p]] || !model_.is_integer[rows.index[q]]) continue;
    const double a = rows.value[p];
    for (const bool at_upper : {false, true}) {
      const double side = at_upper ? model_.upper[i] : model_.lower[i];
      if (std::isinf(side)) continue;
      bounds_[(2 * rows.index[p]) + static_cast<int>(at_upper == (a > 0))].push_back(
          {rows.index[q], side / a, -rows.value[q] / a});
    }
  }
}

void Implications::record(int z, bool is_on, const std::vector<BoundChange>& implied,
                          const Domain& domain) {
  for (const auto& [j, is_upper, value] : implied) {
    if (j == z) continue;
    if (is_binary(model_, domain, j)) {
      const int own = (2 * z) + static_cast<int>(is_on);
      const int other = (2 * j) + static_cast<int>(is_upper);
      if (std::max(length(conflicts_[own]), length(conflicts_[other])) >= kMostNeighbours) continue;
      conflicts_[own].push_back(other);
      conflicts_[other].push_back(own);
      continue;
    }
    const double global = (is_upper ? domain.upper() : domain.lower())[j];
    auto& known = bounds_[(2 * j) + static_cast<int>(is_upper)];
    if (!(std::abs(global - value) < 1e6) || global == value || length(known) >= kMostBounds)
      continue;
    known.push_back({z, is_on ? global : value, is_on ? value - global : global - value});
  }
}

void Implications::probe(Domain& domain, Clock& clock, double until_work) {
  for (const int z : model_.integers) {
    if (clock.work() > until_work || domain.is_empty()) break;
    for (const bool is_on : {true, false}) {
      if (!is_binary(model_, domain, z)) break;
      const int mark = domain.mark();
      domain.tighten({z, !is_on, is_on ? 1.0 : 0.0});
      const bool is_possible = domain.propagate();
      const std::vector<BoundChange> implied = domain.changes_since(mark);
      domain.backtrack(mark);
      if (is_possible) {
        record(z, is_on, implied, domain);
      } else {
        domain.tighten({z, is_on, is_on ? 0.0 : 1.0});
        domain.propagate();
      }
    }
    clock.check();
  }
  for (Ints& neighbours : conflicts_) {
    std::ranges::sort(neighbours);
    neighbours.erase(std::ranges::unique(neighbours).begin(), neighbours.end());
  }
}

void Implications::separate(const double* x, Clock& clock, std::vector<Inequality>& cuts) const {
  for (int j = 0; j < model_.columns; ++j) {
    for (const bool is_upper : {false, true}) {
      const double sign = is_upper ? -1 : 1;
      const VariableBound* worst = nullptr;
      double most = kViolated;
      for (const VariableBound& bound : bounds(j, is_upper)) {
        const double miss = sign * (bound.at(x) - x[j]) / std::max(1.0, std::abs(bound.slope));
        if (miss > most) worst = &bound;
        most = std::max(most, miss);
      }
      clock.charge(2 + (5.0 * length(bounds(j, is_upper))));
      if (worst == nullptr) continue;
      cuts.push_back({{{j, worst->integer}, {sign, -sign * worst->slope}}, sign * worst->constant});
    }
  }
  separate_cliques(x, clock, cuts);
}

// Each fractional literal starts a clique, which takes its heaviest neighbours first.
void Implications::separate_cliques(const double* x, Clock& clock,
                                    std::vector<Inequality>& cuts) const {
  std::vector<std::uint8_t> is_cut(conflicts_.size());
  Ints candidates;
  for (int first = 0; first < length(conflicts_); ++first) {
    double weight = value_of(first, x);
    if (conflicts_[first].empty() || is_cut[first] || weight < 0.05 || weight > 0.99) continue;
    Ints clique{first};
    candidates = conflicts_[first];
    while (!candidates.empty()) {
      const int next = std::ranges::max(candidates, {}, [&](int k) { return value_of(k, x); });
      if (value_of(next, x) < 1e-6 && weight < 1 + kViolated) break;
      weight += value_of(next, x);
      clique.push_back(next);
      clock.charge(20.0 * length(candidates));
      std::erase_if(candidates,
                    [&](int k) { return !std::ranges::binary_search(conflicts_[next], k); });
    }
    if (weight < 1 + kViolated) continue;
    Inequality cut{{}, -1};
    for (const int literal : clique) {
      is_cut[literal] = 1;
      cut.terms.push(literal / 2, literal % 2 == 1 ? -1 : 1);
      cut.side += literal % 2 == 1 ? 0 : 1;
    }
    cuts.push_back(std::move(cut));
  }
}

}  // namespace pajapy
