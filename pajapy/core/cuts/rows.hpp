// The linear constraints of the relaxation as it stands: the model's rows, and the cuts in the
// basis.
//
// Each is an equation aᵀx − s = 0, whose slack s has the constraint's sides for bounds. The
// variables are numbered with the columns first and the slacks after them.
#pragma once

#include "basis.hpp"
#include "domain.hpp"

namespace pajapy {

// A dense vector that knows where it was touched.
class Accumulator {
 public:
  explicit Accumulator(int size) : values_(size), sizes_(size) {}

  void add(int i, double value) {
    if (value == 0) return;
    if (sizes_[i] == 0) support_.push_back(i);
    values_[i] += value;
    sizes_[i] += std::abs(value);
  }
  // What cancels to rounding error is zero, by the rule of the dual bound.
  double operator[](int i) const {
    return std::abs(values_[i]) > 1e-12 * sizes_[i] ? values_[i] : 0;
  }
  const Ints& support() const { return support_; }
  void clear() {
    for (const int i : support_) values_[i] = sizes_[i] = 0;
    support_.clear();
  }

 private:
  Reals values_, sizes_;
  Ints support_;
};

struct Rows {
  Rows(const Basis& basis, const Box& global, bool with_slack_cuts = false);

  int variables() const { return length(x); }
  // Adds factor (aᵀx − s) for the constraint of this slack.
  void add_equation(int slack, double factor, Accumulator& sum) const;
  double distance_to_bound(int v) const { return std::min(x[v] - lower[v], upper[v] - x[v]); }

  int columns;
  Sparse by_row, by_column;
  Reals x, lower, upper;
  std::vector<std::uint8_t> is_integer;
  Ints slack_of;  // For each of the basis's constraints; −1 if it is not here.
};

}  // namespace pajapy
