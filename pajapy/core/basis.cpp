#include "basis.hpp"

#include <bit>

namespace pajapy {
namespace {

constexpr double kFar = 1e6;
constexpr double kNoise = 1e-13;
constexpr int kBlock = 32;
constexpr double kForgetting = 0.05;  // Each pivot takes the weights this far back towards 1.

}  // namespace

Basis::Basis(const Model& model, Clock& clock)
    : model(model),
      clock(clock),
      cost(model.cost),
      lower(model.lower),
      upper(model.upper),
      factor(clock),
      by_column(model.columns),
      by_place(model.columns),
      alpha(model.columns),
      direction(model.activities) {
  lower.resize(model.activities, -kInfinity);
  upper.resize(model.activities, kInfinity);
  at.id.resize(model.columns);
  at.side.resize(model.columns);
  at.y.resize(model.columns);
  at.rhs.resize(model.columns);
  at.activity.resize(model.activities);
  at.weight.assign(model.activities, 1);
  at.place.assign(model.activities, -1);
}

double Basis::side_value(int id, Side side) const {
  if (is_cut(id))
    return (side == kUpper ? upper : lower)[id] - cut_of(id).at(model.constant.data());
  if (side == kLower) return lower[id] > -kInfinity ? lower[id] : std::min(upper[id], 0.0) - kFar;
  if (side == kUpper) return upper[id] < kInfinity ? upper[id] : std::max(lower[id], 0.0) + kFar;
  return std::clamp(0.0, lower[id], std::max(lower[id], upper[id]));
}

void Basis::add_cut(const Cut& cut) {
  cuts.push_back(cut);
  last_used.push_back(age);
  lower.push_back(cut.side);
  upper.push_back(kInfinity);
  at.activity.push_back(cut.at(at.activity.data()));
  at.weight.push_back(1);
  at.place.push_back(-1);
  cut_entries_ += cut.size();
}

void Basis::truncate_cuts(int count) {
  cuts.resize(count);
  last_used.resize(count);
  for (Reals* values : {&lower, &upper, &at.activity, &at.weight}) {
    values->resize(model.activities + count);
  }
  at.place.resize(model.activities + count);
  cut_entries_ = 0;
  for (const Cut& cut : cuts) cut_entries_ += cut.size();
}

void Basis::drop_linear_cuts() {
  for (int k = 0; k < length(cuts); ++k) {
    if (cuts[k].is_linear()) last_used[k] = std::numeric_limits<int>::min();
  }
}

void Basis::age_cuts(int most) {
  ++age;
  int kept = 0;
  for (int k = 0; k < length(cuts); ++k) {
    const int from = model.activities + k;
    const int to = model.activities + kept;
    if (at.place[from] >= 0) last_used[k] = age;
    if (last_used[k] < age - most) continue;
    if (kept < k) {
      cuts[kept] = std::move(cuts[k]);
      last_used[kept] = last_used[k];
      for (Reals* values : {&lower, &at.activity, &at.weight}) (*values)[to] = (*values)[from];
      at.place[to] = at.place[from];
      if (at.place[to] >= 0) at.id[at.place[to]] = to;
    }
    ++kept;
  }
  clock.charge(8.0 * length(cuts));
  truncate_cuts(kept);
}

void Basis::choose_bounds() {
  for (int j = 0; j < model.columns; ++j) {
    const double c = cost[j];
    Side side = c > 0 ? kLower : kUpper;
    if (const double h = model.curvature[j]; h > 0) {
      side = c + (h * lower[j]) >= 0 ? kLower : kSuperbasic;
      if (side == kSuperbasic && c + (h * upper[j]) <= 0) side = kUpper;
    } else if (c == 0) {
      side = std::abs(lower[j]) <= std::abs(upper[j]) ? kLower : kUpper;
      if (std::min(std::abs(lower[j]), std::abs(upper[j])) >= kFar) side = kHeld;
    }
    at.id[j] = j;
    at.side[j] = side;
    at.rhs[j] = side_value(j, side);
  }
  std::ranges::fill(at.weight, 1.0);
  note_places();
}

void Basis::note_places() {
  std::ranges::fill(at.place, -1);
  for (int p = 0; p < model.columns; ++p) at.place[at.id[p]] = p;
}

void Basis::enter(int place, int id, Side side) {
  const int leaving = at.id[place];
  if (is_cut(leaving)) last_used[leaving - model.activities] = age;
  at.place[leaving] = -1;
  at.place[id] = place;
  at.id[place] = id;
  at.side[place] = side;
  at.rhs[place] = side_value(id, side);
  factor.replace(place, support, alpha.data());
}

BasisSnapshot Basis::snapshot() const {
  BasisSnapshot result;
  result.sides.assign(model.constraints, kSlack);
  const bool has_squares = !model.curved.empty();
  for (int id = 0; id < size(); ++id) {
    const int p = at.place[id];
    if (p < 0) continue;
    if (is_cut(id)) {
      result.sides.push_back(at.side[p]);
      result.cuts.push_back(cut_of(id));
    } else {
      result.sides[id] = at.side[p];
    }
    if (has_squares) result.rhs.push_back(at.rhs[p]);
  }
  clock.charge(3.0 * size());
  return result;
}

void Basis::restore(const BasisSnapshot& snapshot) {
  int p = 0;
  const auto take = [&](int id, Side side) {
    at.id[p] = id;
    at.side[p] = side;
    at.rhs[p] = snapshot.rhs.empty() ? side_value(id, side) : snapshot.rhs[p];
    ++p;
  };
  for (int id = 0; id < model.constraints; ++id) {
    if (snapshot.sides[id] != kSlack) take(id, snapshot.sides[id]);
  }
  std::vector<std::pair<std::uint64_t, int>> known;
  known.reserve(cuts.size());
  for (int k = 0; k < length(cuts); ++k) known.emplace_back(cuts[k].key, k);
  std::ranges::sort(known);
  for (int k = 0; k < length(snapshot.cuts); ++k) {
    const Cut& cut = snapshot.cuts[k];
    const auto found = std::ranges::lower_bound(known, std::pair{cut.key, 0});
    const bool is_known = found != known.end() && found->first == cut.key;
    if (!is_known) add_cut(cut);
    take(model.activities + (is_known ? found->second : length(cuts) - 1),
         snapshot.sides[model.constraints + k]);
  }
  note_places();
  clock.charge((3.0 * size()) + (40.0 * length(cuts)));
}

void Basis::scatter(int id, double* to) const {
  if (id < model.columns) {
    to[id] += 1;
  } else if (!is_cut(id)) {
    model.by_row.add_to(id - model.columns, 1, to);
  } else if (const Cut& cut = cut_of(id); cut.is_linear()) {
    for (int k = 0; k < cut.size(); ++k) to[cut.many->index[k]] += cut.many->value[k];
  } else {
    for (int i = 0; i < cut.size(); ++i) {
      model.by_row.add_to(cut.first + i - model.columns, cut.weights()[i], to);
    }
    clock.charge(model.row_end(cut.first + cut.size() - 1) - model.row_start(cut.first));
  }
}

bool Basis::factorise() {
  const Sparse& rows = model.by_row;
  matrix_.truncate(0);
  for (const int id : at.id) {
    if (id < model.columns) {
      matrix_.push(id, 1);
    } else if (!is_cut(id)) {
      for (int p = model.row_start(id); p < model.row_end(id); ++p) {
        matrix_.push(rows.index[p], rows.value[p]);
      }
    } else if (const Cut& cut = cut_of(id); cut.is_linear()) {
      for (int k = 0; k < cut.size(); ++k) matrix_.push(cut.many->index[k], cut.many->value[k]);
    } else {
      scatter(id, by_column.data());
      for (int p = model.row_start(cut.first); p < model.row_end(cut.first + cut.size() - 1); ++p) {
        double& value = by_column[rows.index[p]];
        if (std::abs(value) > kNoise) matrix_.push(rows.index[p], value);
        value = 0;
      }
    }
    matrix_.end_vector();
  }
  return factor.build(matrix_);
}

void Basis::express(int id) {
  scatter(id, by_column.data());
  factor.solve(by_column.data(), alpha.data());
  support.resize(model.columns);
  int count = 0;
  for (int p = 0; p < model.columns; ++p) {
    support[count] = p;
    count += static_cast<int>(std::abs(alpha[p]) > kNoise);
  }
  support.resize(count);
  clock.charge(model.columns);
}

void Basis::spread(Reals& vector) {
  vector.resize(size());
  double* v = vector.data();
  std::fill(v + model.columns, v + model.activities, 0.0);
  double entries = 0;
  for (int j = 0; j < model.columns; ++j) {
    if (v[j] == 0) continue;
    model.by_column.add_to(j, v[j], v);
    entries += 4 + model.by_column.count(j);
  }
  for (int k = 0; k < length(cuts); ++k) v[model.activities + k] = cuts[k].at(v);
  clock.charge(entries + model.activities + (0.8 * cut_entries_) + length(cuts));
}

void Basis::complete_point() {
  spread(at.activity);
  for (int i = model.constraints; i < model.activities; ++i) at.activity[i] += model.constant[i];
  for (int k = 0; k < length(cuts); ++k) {
    at.activity[model.activities + k] += cuts[k].at(model.constant.data());
  }
  at.value = model.offset;
  for (int j = 0; j < model.columns; ++j) {
    at.value += (cost[j] + (model.curvature[j] * at.activity[j] / 2)) * at.activity[j];
  }
}

double Basis::expressed_weight(int id) const {
  auto weight = static_cast<double>(id >= model.columns);
  for (const int p : support) weight += at.id[p] >= model.columns ? alpha[p] * alpha[p] : 0;
  return std::max(weight, 1e-4);
}

void Basis::advance(double step, double reference) {
  double* __restrict activity = at.activity.data();
  double* __restrict weight = at.weight.data();
  const double* __restrict d = direction.data();
  for (int i = 0, end = size(); i < end; ++i) {
    activity[i] += step * d[i];
    const double faded = ((1 - kForgetting) * weight[i]) + kForgetting;
    const double raised = d[i] * d[i] * reference;
    weight[i] = faded > raised ? faded : raised;
  }
  clock.charge(size());
}

int Basis::most_violated(bool in_basis_too) const {
  const double* activity = at.activity.data();
  const double* weight = at.weight.data();
  const double* low = lower.data();
  const double* high = upper.data();
  int best = -1;
  double score = 0;
  // Each block's scores are computed without a branch, so that vector instructions can do it.
  std::array<double, kBlock> gains;  // NOLINT(*-member-init)
  const auto scan = [&](int first, int end) {
    for (; first < end; first += kBlock) {
      const int count = std::min(kBlock, end - first);
      const double least = score;
      for (int k = 0, i = first; k < count; ++k, ++i) {
        const double below = low[i] - activity[i];
        const double above = activity[i] - high[i];
        const double miss = below > above ? below : above;
        gains[k] = (least * weight[i]) + (kFeasible * kFeasible) - (miss * std::abs(miss));
      }
      std::uint64_t signs = 0;
      for (int k = 0; k < count; ++k) signs |= std::bit_cast<std::uint64_t>(gains[k]);
      if (signs >> 63 == 0) continue;
      for (int k = 0, i = first; k < count; ++k, ++i) {
        if (!(gains[k] < 0) || (!in_basis_too && at.place[i] >= 0)) continue;
        const double miss = std::max(low[i] - activity[i], activity[i] - high[i]);
        if (miss * miss <= score * weight[i]) continue;
        score = miss * miss / weight[i];
        best = i;
      }
    }
  };
  scan(0, model.constraints);
  scan(model.activities, size());
  clock.charge(0.8 * (model.constraints + length(cuts)));
  return best;
}

Multipliers Basis::multipliers() const {
  Multipliers result;
  result.reserve(model.columns);
  for (int p = 0; p < model.columns; ++p) {
    if (at.id[p] >= model.columns && at.y[p] != 0) result.emplace_back(at.id[p], at.y[p]);
  }
  return result;
}

}  // namespace pajapy
