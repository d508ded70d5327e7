#include "factor.hpp"

namespace pajapy {
namespace {

constexpr double kThreshold = 0.1;  // A pivot is at least this share of its column's largest.
constexpr double kSingular = 1e-11;
constexpr double kDropped = 1e-14;
constexpr double kDenseFrom = 0.4;
constexpr int kFewUpdates = 12, kMostUpdates = 100;
constexpr int kLongEta = 30;  // An eta vector is long with so many entries, and an eighth of all.

}  // namespace

bool Factor::build(const Sparse& matrix) {
  const double began = clock_.work();
  size_ = matrix.size();
  matrix.transpose(size_, by_row_);
  pivot_row_.clear();
  pivot_column_.clear();
  pivot_inverse_.clear();
  lower_row_.clear();
  lower_.truncate(0);
  upper_by_row_.truncate(0);
  undo_updates(0);
  row_done_.assign(size_, 0);
  column_done_.assign(size_, 0);
  row_count_.resize(size_);
  column_count_.resize(size_);
  clock_.charge((40.0 * size_) + (15.0 * matrix.nonzeros()));
  if (!take_column_singletons(matrix) || !take_row_singletons(matrix) ||
      !eliminate_nucleus(matrix)) {
    return false;
  }
  upper_by_row_.transpose(size_, upper_by_column_);
  for (int& k : upper_by_column_.index) k = pivot_row_[k];
  lower_.transpose(size_, lower_by_row_);
  for (int& k : lower_by_row_.index) k = lower_row_[k];
  lower_order_.clear();
  for (int k = size_ - 1; k >= 0; --k) {
    if (lower_by_row_.count(pivot_row_[k]) > 0) lower_order_.push_back(pivot_row_[k]);
  }
  build_cost_ = clock_.work() - began;
  return true;
}

void Factor::pivot(int row, int column, double value) {
  pivot_row_.push_back(row);
  pivot_column_.push_back(column);
  pivot_inverse_.push_back(1 / value);
  row_done_[row] = column_done_[column] = 1;
  upper_by_row_.end_vector();
}

bool Factor::take_column_singletons(const Sparse& matrix) {
  stack_.clear();
  for (int j = 0; j < size_; ++j) {
    column_count_[j] = matrix.count(j);
    if (column_count_[j] == 1) stack_.push_back(j);
  }
  for (int next = 0; next < length(stack_); ++next) {
    const int j = stack_[next];
    if (column_count_[j] != 1) return false;
    int p = matrix.start[j];
    while (row_done_[matrix.index[p]]) ++p;
    const int i = matrix.index[p];
    for (int q = by_row_.start[i]; q < by_row_.start[i + 1]; ++q) {
      const int k = by_row_.index[q];
      if (k == j || column_done_[k]) continue;
      upper_by_row_.push(k, by_row_.value[q]);
      if (--column_count_[k] == 1) stack_.push_back(k);
    }
    pivot(i, j, matrix.value[p]);
  }
  return true;
}

bool Factor::take_row_singletons(const Sparse& matrix) {
  stack_.clear();
  for (int i = 0; i < size_; ++i) {
    row_count_[i] = by_row_.count(i);
    if (!row_done_[i] && row_count_[i] == 1) stack_.push_back(i);
  }
  for (int next = 0; next < length(stack_); ++next) {
    const int i = stack_[next];
    if (row_count_[i] != 1) return false;
    int q = by_row_.start[i];
    while (column_done_[by_row_.index[q]]) ++q;
    const int j = by_row_.index[q];
    const double value = by_row_.value[q];
    for (int p = matrix.start[j]; p < matrix.start[j + 1]; ++p) {
      const int k = matrix.index[p];
      if (k == i || row_done_[k]) continue;
      lower_.push(k, matrix.value[p] / value);
      if (--row_count_[k] == 1) stack_.push_back(k);
    }
    if (lower_.nonzeros() > lower_.start.back()) {
      lower_.end_vector();
      lower_row_.push_back(i);
    }
    pivot(i, j, value);
  }
  return true;
}

bool Factor::eliminate_nucleus(const Sparse& matrix) {
  if (length(pivot_row_) == size_) return true;
  active_columns_.resize(size_);
  active_rows_.resize(size_);
  where_.assign(size_, -1);
  remaining_.clear();
  active_nonzeros_ = 0;
  for (Ints& row : active_rows_) row.clear();
  for (int j = 0; j < size_; ++j) {
    if (column_done_[j]) continue;
    remaining_.push_back(j);
    active_columns_[j].clear();
    for (int p = matrix.start[j]; p < matrix.start[j + 1]; ++p) {
      if (row_done_[matrix.index[p]]) continue;
      active_columns_[j].emplace_back(matrix.index[p], matrix.value[p]);
      active_rows_[matrix.index[p]].push_back(j);
    }
    active_nonzeros_ += column_count_[j];
  }
  // The search for a short column goes on from where the last one ended, and takes an equal.
  for (int from = 0, shortest = 1; !remaining_.empty();) {
    const int count = length(remaining_);
    if (count > 4 && active_nonzeros_ > kDenseFrom * count * count) return eliminate_dense();
    int best = from < count ? from : 0;
    int looked = 1;
    for (int at = best; looked < count && column_count_[remaining_[best]] > shortest; ++looked) {
      at = at + 1 < count ? at + 1 : 0;
      if (column_count_[remaining_[at]] < column_count_[remaining_[best]]) best = at;
    }
    clock_.charge(2.0 * looked);
    const int column = remaining_[best];
    shortest = std::min(column_count_[column], 2);
    from = best;
    remaining_[best] = remaining_.back();
    remaining_.pop_back();
    if (!eliminate_column(column)) return false;
    clock_.check();
  }
  return true;
}

bool Factor::eliminate_column(int column) {
  const std::vector<Entry>& own = active_columns_[column];
  double largest = 0;
  for (const auto& [i, a] : own) largest = std::max(largest, std::abs(a));
  if (!(largest > kSingular) || !std::isfinite(largest)) return false;
  int row = -1;
  double value = 0;
  for (const auto& [i, a] : own) {
    if (!(std::abs(a) >= kThreshold * largest)) continue;
    if (row < 0 || row_count_[i] < row_count_[row] ||
        (row_count_[i] == row_count_[row] && std::abs(a) > std::abs(value))) {
      row = i;
      value = a;
    }
  }
  const int first = lower_.nonzeros();
  for (const auto& [i, a] : own) {
    if (i == row) continue;
    lower_.push(i, a / value);
    --row_count_[i];
  }
  const int last = lower_.nonzeros();
  if (last > first) {
    lower_.end_vector();
    lower_row_.push_back(row);
  }
  active_nonzeros_ -= length(own);
  for (const int k : active_rows_[row]) {
    if (k == column || column_done_[k]) continue;
    std::vector<Entry>& other = active_columns_[k];
    const auto in_row = std::ranges::find(other, row, &Entry::first);
    const double u = in_row->second;
    *in_row = other.back();
    other.pop_back();
    if (std::abs(u) > kDropped) upper_by_row_.push(k, u);
    if (std::abs(u) > kDropped && last > first) {
      for (int p = 0; p < length(other); ++p) where_[other[p].first] = p;
      for (int q = first; q < last; ++q) {
        const int i = lower_.index[q];
        if (where_[i] >= 0) {
          other[where_[i]].second -= u * lower_.value[q];
        } else {
          other.emplace_back(i, -u * lower_.value[q]);
          active_rows_[i].push_back(k);
          ++row_count_[i];
        }
      }
      for (const Entry& entry : other) where_[entry.first] = -1;
    }
    clock_.charge(20 + (4.0 * length(other)));
    active_nonzeros_ += length(other) - column_count_[k];
    column_count_[k] = length(other);
  }
  pivot(row, column, value);
  return true;
}

bool Factor::eliminate_dense() {
  const int count = length(remaining_);
  Ints& rows = stack_;
  rows.clear();
  for (int i = 0; i < size_; ++i) {
    if (row_done_[i]) continue;
    where_[i] = length(rows);
    rows.push_back(i);
  }
  dense_.assign(static_cast<std::size_t>(count) * count, 0.0);
  const auto column_at = [&](int k) {
    return dense_.data() + (static_cast<std::size_t>(k) * count);
  };
  for (int k = 0; k < count; ++k) {
    for (const auto& [i, a] : active_columns_[remaining_[k]]) column_at(k)[where_[i]] = a;
  }
  for (int k = 0; k < count; ++k) {
    double* __restrict own = column_at(k);
    int best = k;
    for (int i = k + 1; i < count; ++i) best = std::abs(own[i]) > std::abs(own[best]) ? i : best;
    if (!(std::abs(own[best]) > kSingular)) return false;
    std::swap(rows[k], rows[best]);
    std::swap(own[k], own[best]);
    for (int i = k + 1; i < count; ++i) {
      own[i] /= own[k];
      if (std::abs(own[i]) > kDropped) lower_.push(rows[i], own[i]);
    }
    if (lower_.nonzeros() > lower_.start.back()) {
      lower_.end_vector();
      lower_row_.push_back(rows[k]);
    }
    for (int j = k + 1; j < count; ++j) {
      double* __restrict other = column_at(j);
      std::swap(other[k], other[best]);
      const double u = other[k];
      if (std::abs(u) <= kDropped) continue;
      upper_by_row_.push(remaining_[j], u);
      for (int i = k + 1; i < count; ++i) other[i] -= u * own[i];
    }
    pivot(rows[k], remaining_[k], own[k]);
    clock_.charge((count - k) * (12 + (0.3 * (count - k))));
    clock_.check();
  }
  return true;
}

void Factor::solve(double* __restrict a, double* __restrict y) const {
  int entries = 0;
  for (int k = 0; k < lower_.size(); ++k) {
    if (const double v = a[lower_row_[k]]; v != 0) entries += lower_.add_to(k, -v, a);
  }
  std::fill_n(y, size_, 0.0);
  const int* __restrict rows = pivot_row_.data();
  for (int k = size_ - 1; k >= 0; --k) {
    const double v = a[rows[k]];
    if (v == 0) continue;
    a[rows[k]] = 0;
    if (!(std::abs(v) > kDropped)) continue;
    const int column = pivot_column_[k];
    y[column] = v * pivot_inverse_[k];
    entries += 4 + upper_by_column_.add_to(column, -y[column], a);
  }
  for (int k = 0; k < etas_.size(); ++k) {
    if (y[eta_column_[k]] == 0) continue;
    const double v = y[eta_column_[k]] *= eta_inverse_[k];
    if (is_full(k)) add_multiple(-v, full_eta(k), y, size_);
    entries += is_full(k) ? size_ / 4 : etas_.add_to(k, -v, y);
  }
  clock_.charge(size_ + lower_.size() + entries);
}

// An eta matrix changes one entry of y, so a sparse y stays sparse.
void Factor::apply_etas_transposed(double* __restrict y) {
  int count = 0;
  if (full_before_.back() > 0) {
    nonzero_places_.resize(size_ + updates());
    for (int p = 0; p < size_; ++p) {
      nonzero_places_[count] = p;
      count += static_cast<int>(y[p] != 0);
    }
  }
  for (int k = updates() - 1; k >= 0; --k) {
    const int column = eta_column_[k];
    double sum = etas_.dot(k, y);
    if (is_full(k)) {
      const double* eta = full_eta(k);
      for (int i = 0; i < count; ++i) sum += eta[nonzero_places_[i]] * y[nonzero_places_[i]];
    }
    const double after = (y[column] - sum) * eta_inverse_[k];
    if (y[column] == 0 && after != 0 && full_before_[k] > 0) nonzero_places_[count++] = column;
    // An entry that cancels must not be listed a second time.
    y[column] = after == 0 && y[column] != 0 ? 1e-100 : after;
  }
  clock_.charge((count > 0 ? 0.5 * size_ : 0) + (1.0 * count * full_before_.back()) +
                etas_.nonzeros());
}

void Factor::solve_transposed(double* __restrict y, double* __restrict d) {
  apply_etas_transposed(y);
  int entries = 0;
  std::fill_n(d, size_, 0.0);
  const int* __restrict columns = pivot_column_.data();
  for (int k = 0; k < size_; ++k) {
    const double v = y[columns[k]];
    if (v == 0) continue;
    y[columns[k]] = 0;
    if (!(std::abs(v) > kDropped)) continue;
    const int row = pivot_row_[k];
    d[row] = v * pivot_inverse_[k];
    entries += 4 + upper_by_row_.add_to(k, -d[row], y);
  }
  for (const int row : lower_order_) {
    if (const double v = d[row]; v != 0) entries += 4 + lower_by_row_.add_to(row, -v, d);
  }
  clock_.charge(size_ + length(lower_order_) + entries);
}

void Factor::replace(int column, const Ints& support, const double* y) {
  const bool is_long = length(support) > kLongEta + (size_ / 8);
  if (is_long) {
    const std::size_t first = full_etas_.size();
    full_etas_.resize(first + size_);
    for (const int k : support) full_etas_[first + k] = y[k];
    full_etas_[first + column] = 0;
  } else {
    for (const int k : support) {
      if (k != column) etas_.push(k, y[k]);
    }
  }
  full_before_.push_back(full_before_.back() + static_cast<int>(is_long));
  etas_.end_vector();
  eta_column_.push_back(column);
  eta_inverse_.push_back(1 / y[column]);
}

void Factor::undo_updates(int kept) {
  etas_.truncate(kept);
  full_before_.resize(kept + 1);
  full_etas_.resize(static_cast<std::size_t>(full_before_.back()) * size_);
  eta_column_.resize(kept);
  eta_inverse_.resize(kept);
}

bool Factor::is_worn() const {
  const double entries = etas_.nonzeros() + (0.1 * static_cast<double>(full_etas_.size()));
  const double spent_on_updates = 0.6 * entries * updates();
  return updates() >= kMostUpdates || (updates() > kFewUpdates && spent_on_updates > build_cost_);
}

}  // namespace pajapy
