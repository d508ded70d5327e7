#include "domain.hpp"

#include "cones/cones.hpp"
#include "conflicts.hpp"

namespace pajapy {
namespace {

constexpr double kRoom = 1e-7;
constexpr double kRounding = 1e-14;
constexpr double kIntegral = 1e-6;
constexpr double kHuge = 1e10;     // A deduced bound beyond this is not worth its rounding error.
constexpr double kProgress = 0.3;  // A continuous range must shrink by this share to be recorded.
constexpr double kLeastProgress = 1e-4;
constexpr double kMostPasses = 4;  // One propagation may read the matrix so many times.
constexpr int kMissesPerRest = 600, kLongestRest = 60;

}  // namespace

Domain::Domain(const Model& model, Clock& clock)
    : model_(&model),
      clock_(&clock),
      box_{{model.lower.begin(), model.lower.begin() + model.columns},
           {model.upper.begin(), model.upper.begin() + model.columns}},
      committed_(box_),
      latest_(2 * static_cast<std::size_t>(model.columns), -1) {
  const int items = model.constraints - model.columns + length(model.cones);
  queued_.assign(items, 0);
  misses_.assign(items, 0);
  rests_.assign(items, 0);
  for (int j = 0; j < model.columns; ++j) {
    if (box_.lower[j] > box_.upper[j]) conflict_at_ = 0;
  }
  watch();
}

void Domain::watch() {
  const Model& model = *model_;
  const int rows = model.constraints - model.columns;
  Ints item_of(model.activities, -1);
  for (int i = 0; i < rows; ++i) item_of[model.columns + i] = i;
  for (int k = 0; k < length(model.cones); ++k) {
    const Cone& cone = model.cones[k];
    if (cone.kind == ConeKind::kSemidefinite || cone.kind == ConeKind::kBinaryNorm) continue;
    std::fill_n(item_of.begin() + cone.first, 3, rows + k);
  }
  watch_start_.push_back(0);
  for (int j = 0; j < model.columns; ++j) {
    for (const bool is_upper : {false, true}) {
      for (int p = model.by_column.start[j]; p < model.by_column.start[j + 1]; ++p) {
        const int i = model.by_column.index[p];
        const bool raises_least = (model.by_column.value[p] > 0) != is_upper;
        const bool felt =
            i >= model.constraints || std::isfinite(raises_least ? model.upper[i] : model.lower[i]);
        if (felt && item_of[i] >= 0) watchers_.push_back(item_of[i]);
      }
      watch_start_.push_back(length(watchers_));
    }
  }
}

bool Domain::apply(const BoundChange& change, Reason reason) {
  const int j = change.column;
  double& bound = box_.bound(j, change.is_upper);
  if (!(change.is_upper ? change.value < bound : change.value > bound)) return false;
  trail_.push_back({change, bound, latest_[change.slot()], reason});
  latest_[change.slot()] = mark() - 1;
  bound = change.value;
  if (box_.lower[j] > box_.upper[j]) refute({});
  return true;
}

void Domain::refute(Reason reason) {
  if (is_empty()) return;
  conflict_at_ = mark();
  refutation_ = reason;
}

void Domain::assume(const BoundChange& change) { apply(change, {}); }

void Domain::tighten(const BoundChange& change, Reason reason) {
  if (!apply(change, reason)) return;
  const int list = change.slot();
  for (int p = watch_start_[list]; p < watch_start_[list + 1]; ++p) enqueue(watchers_[p]);
  clock_->charge(10 + (2.0 * (watch_start_[list + 1] - watch_start_[list])));
}

void Domain::enqueue(int item) {
  if (queued_[item]) return;
  queued_[item] = 1;
  queue_.push_back(item);
}

void Domain::deduce(int column, bool is_upper, double value, Reason reason) {
  if (!(std::abs(value) < kHuge)) return;
  if (model_->is_integer[column]) {
    tighten(
        {column, is_upper, is_upper ? std::floor(value + kIntegral) : std::ceil(value - kIntegral)},
        reason);
    return;
  }
  const double lower = box_.lower[column];
  const double upper = box_.upper[column];
  const double gain = is_upper ? upper - value : value - lower;
  const double width = std::isfinite(upper - lower) ? upper - lower : std::abs(value) + 1;
  if (gain > (kProgress * width) + kLeastProgress) {
    tighten({column, is_upper, is_upper ? std::max(value, lower) : std::min(value, upper)}, reason);
  }
}

Domain::Range Domain::range_of(int activity) const {
  const Sparse& rows = model_->by_row;
  const int first = model_->row_start(activity);
  const int end = model_->row_end(activity);
  Range range;
  range.least = range.most = model_->constant[activity];
  range.magnitude = std::abs(range.least);
  for (int p = first; p < end; ++p) {
    const double at_lower = rows.value[p] * box_.lower[rows.index[p]];
    const double at_upper = rows.value[p] * box_.upper[rows.index[p]];
    const double least = std::min(at_lower, at_upper);
    const double most = std::max(at_lower, at_upper);
    range.widest = std::max(range.widest, most - least);
    if (least == -kInfinity) {
      ++range.open_below;
    } else {
      range.least += least;
      range.magnitude += std::abs(least);
    }
    if (most == kInfinity) {
      ++range.open_above;
    } else {
      range.most += most;
      range.magnitude += std::abs(most);
    }
  }
  clock_->charge(15 + (3.0 * (end - first)));
  return range;
}

// If the activity is an entry of a cone, `cone` is the first of these.
void Domain::propagate_row(int activity, const Range& range, double lower, double upper, int cone) {
  const Sparse& rows = model_->by_row;
  const double room = kRoom + (kRounding * range.magnitude);
  for (const bool at_upper : {true, false}) {
    const int open = at_upper ? range.open_below : range.open_above;
    const double slack = (at_upper ? upper - range.least : range.most - lower) + room;
    if (open > 1 || !(slack < kInfinity) || (open == 0 && slack >= range.widest)) continue;
    const Reason side{at_upper ? Reason::kUpperSide : Reason::kLowerSide, activity};
    const Reason reason = cone < 0 ? side : Reason{Reason::kCone, cone};
    if (open == 0 && slack < 0) return refute(reason);
    const int before = mark();
    for (int p = model_->row_start(activity); p < model_->row_end(activity); ++p) {
      const int j = rows.index[p];
      const double a = at_upper ? rows.value[p] : -rows.value[p];
      const double end = a > 0 ? box_.lower[j] : box_.upper[j];
      if (open == 1) {
        if (std::isinf(end)) deduce(j, a > 0, slack / a, reason);
      } else if (std::abs(a) * (box_.upper[j] - box_.lower[j]) > slack) {
        deduce(j, a > 0, end + (slack / a), reason);
      }
    }
    clock_->charge(2.0 * (model_->row_end(activity) - model_->row_start(activity)));
    // The other side reads the bounds that have just changed, so its range is out of date.
    if (at_upper && mark() > before) {
      if (lower > -kInfinity) propagate_row(activity, range_of(activity), lower, kInfinity, cone);
      return;
    }
  }
}

void Domain::propagate_cone(const Cone& cone) {
  std::array<Range, 3> ranges;
  Triple lower{};
  Triple upper{};
  for (int i = 0; i < 3; ++i) {
    ranges[i] = range_of(cone.first + i);
    const double room = kRoom + (kRounding * ranges[i].magnitude);
    const bool is_constant = model_->row_start(cone.first + i) == model_->row_end(cone.first + i);
    lower[i] = ranges[i].lower() - (is_constant ? 0 : room);
    upper[i] = ranges[i].upper() + (is_constant ? 0 : room);
  }
  if (cone.kind == ConeKind::kRotated) {
    rotated::narrow(lower, upper);
  } else if (cone.kind == ConeKind::kExponential) {
    exponential::narrow(lower, upper);
  } else if (cone.kind == ConeKind::kGate) {
    gate::narrow(lower, upper);
  } else {
    power::narrow(cone.exponent, lower, upper);
  }
  const int before = mark();
  for (int i = 0; i < 3 && !is_empty(); ++i) {
    const int activity = cone.first + i;
    const double least = std::min(lower[i] - (1e-12 * std::abs(lower[i])), kHuge);
    const double most = upper[i] + (1e-12 * std::abs(upper[i]));
    propagate_row(activity, mark() > before ? range_of(activity) : ranges[i], least, most,
                  cone.first);
  }
}

void Domain::propagate_item(int item) {
  const Model& model = *model_;
  if (rests_[item] > 0) {
    --rests_[item];
    return;
  }
  const int before = mark();
  const double began = clock_->work();
  if (const int i = model.columns + item; i < model.constraints) {
    propagate_row(i, range_of(i), model.lower[i], model.upper[i]);
  } else {
    propagate_cone(model.cones[i - model.constraints]);
  }
  // Misses count by their cost, so that short rows are hardly ever passed over.
  const int cost = static_cast<int>(std::min((clock_->work() - began) / 50, 1e4));
  const bool fruitful = mark() > before || is_empty();
  misses_[item] = fruitful ? 0 : std::min(misses_[item] + cost, kMissesPerRest * kLongestRest);
  rests_[item] = misses_[item] / kMissesPerRest;
}

bool Domain::propagate() {
  const double end = clock_->work() + (kMostPasses * 8 * (model_->by_row.nonzeros() + 1000.0));
  if (conflicts_ != nullptr && std::exchange(has_backtracked_, false)) {
    conflicts_->propagate_latest(*this);
  }
  for (int next = 0;; ++next) {
    for (; conflicts_ != nullptr && seen_ < mark() && !is_empty(); ++seen_) {
      conflicts_->propagate(*this, trail_[seen_].change.slot());
    }
    if (next == length(queue_)) break;
    const int item = queue_[next];
    queued_[item] = 0;
    if (!is_empty() && clock_->work() < end) propagate_item(item);
  }
  queue_.clear();
  return !is_empty();
}

bool Domain::propagate_everything() {
  for (int i = model_->columns; i < model_->constraints; ++i) enqueue(i - model_->columns);
  for (const int item : watchers_) enqueue(item);
  return propagate();
}

// Each term of the objective is at most the cutoff less the least of the others.
bool Domain::limit_objective(double cutoff) {
  const Model& model = *model_;
  const auto least_of = [&](int j) {
    const double c = model.cost[j];
    const double h = model.curvature[j];
    if (h == 0) return c == 0 ? 0 : c * (c > 0 ? box_.lower[j] : box_.upper[j]);
    const double x = std::clamp(-c / h, box_.lower[j], box_.upper[j]);
    return (c + (h * x / 2)) * x;
  };
  if (is_empty() || !std::isfinite(cutoff)) return !is_empty();
  double slack = cutoff - model.offset;
  double magnitude = std::abs(cutoff) + std::abs(model.offset);
  int open = 0;
  for (int j = 0; j < model.columns; ++j) {
    const double least = least_of(j);
    open += static_cast<int>(std::isinf(least));
    slack -= std::isinf(least) ? 0 : least;
    magnitude += std::isinf(least) ? 0 : std::abs(least);
  }
  slack += 1e-12 * magnitude;
  for (int j = 0; j < model.columns && open <= 1 && !is_empty(); ++j) {
    const double c = model.cost[j];
    const double h = model.curvature[j];
    const double least = least_of(j);
    if ((c == 0 && h == 0) || (open == 1) != std::isinf(least)) continue;
    const double most = open == 1 ? slack : std::max(slack, 0.0) + least;
    if (h == 0) {
      deduce(j, c > 0, (most / c) + std::copysign(kRoom, c));
    } else {
      const double radius = (std::sqrt(std::max((c * c) + (2 * h * most), 0.0)) / h) + kRoom +
                            (kCancellation * std::abs(c / h));
      deduce(j, false, (-c / h) - radius);
      deduce(j, true, (-c / h) + radius);
    }
  }
  clock_->charge(20.0 * model.columns);
  return propagate();
}

bool Domain::try_to_fix(int column, double value) {
  const int before = mark();
  tighten({column, false, value});
  tighten({column, true, value});
  if (propagate()) return true;
  backtrack(before);
  return false;
}

void Domain::backtrack(int mark) {
  clock_->charge(3.0 * (length(trail_) - mark));
  for (; length(trail_) > mark; trail_.pop_back()) {
    const Entry& entry = trail_.back();
    box_.bound(entry.change.column, entry.change.is_upper) = entry.before;
    latest_[entry.change.slot()] = entry.previous;
  }
  seen_ = std::min(seen_, mark);
  has_backtracked_ = true;
  if (conflict_at_ > mark) conflict_at_ = -1;
  for (const int item : queue_) queued_[item] = 0;
  queue_.clear();
}

std::vector<BoundChange> Domain::changes_since(int mark) const {
  std::vector<BoundChange> changes;
  changes.reserve(length(trail_) - mark);
  for (int place = mark; place < length(trail_); ++place) {
    const BoundChange& change = trail_[place].change;
    if (latest_[change.slot()] == place) changes.push_back(change);
  }
  return changes;
}

void Domain::commit() {
  for (const Entry& entry : trail_) {
    committed_.bound(entry.change.column, entry.change.is_upper) = entry.change.value;
    latest_[entry.change.slot()] = -1;
  }
  trail_.clear();
  seen_ = 0;
  if (is_empty()) conflict_at_ = 0;
}

}  // namespace pajapy
