// K = L U for a sparse square matrix, with product-form updates.
//
// Column singletons and row singletons go first. The nucleus is eliminated with threshold pivoting,
// shortest column first (Markowitz, 1957), and as a dense matrix once it has filled in. An update
// multiplies K by an eta matrix, so the latest updates can be taken back at no cost. A long eta
// vector is stored in full: a transposed solve then reads it only where its own vector is nonzero.
#pragma once

#include <cstdint>
#include <utility>

#include "clock.hpp"
#include "sparse.hpp"

namespace pajapy {

class Factor {
 public:
  explicit Factor(Clock& clock) : clock_(clock) {}

  // The matrix is given by its columns. Returns false if it is singular.
  bool build(const Sparse& matrix);

  // Solves K y = a, and leaves a zero.
  void solve(double* __restrict a, double* __restrict y) const;
  // Solves Kᵀ d = y, and leaves y zero.
  void solve_transposed(double* __restrict y, double* __restrict d);

  // Replaces a column of K by K y. The support lists the nonzeros of y.
  void replace(int column, const Ints& support, const double* y);
  int updates() const { return etas_.size(); }
  void undo_updates(int kept);
  // Whether the updates have made solves so slow that a new factorisation pays.
  bool is_worn() const;

 private:
  using Entry = std::pair<int, double>;

  void pivot(int row, int column, double value);
  bool take_column_singletons(const Sparse& matrix);
  bool take_row_singletons(const Sparse& matrix);
  bool eliminate_nucleus(const Sparse& matrix);
  bool eliminate_column(int column);
  bool eliminate_dense();
  void apply_etas_transposed(double* __restrict y);
  const double* full_eta(int k) const {
    return full_etas_.data() + (static_cast<std::size_t>(full_before_[k]) * size_);
  }
  bool is_full(int k) const { return full_before_[k + 1] > full_before_[k]; }

  Clock& clock_;
  int size_ = 0;
  double build_cost_ = 0;
  Ints pivot_row_, pivot_column_;
  Reals pivot_inverse_;
  Sparse lower_;  // One vector for each pivot that eliminated something.
  Ints lower_row_;
  Sparse lower_by_row_;
  Ints lower_order_;  // It lists the rows that have entries in L, last pivot first.
  Sparse upper_by_row_, upper_by_column_;
  Sparse etas_;  // Those that are stored in full are empty here.
  Reals full_etas_;
  Ints full_before_{0};
  Ints nonzero_places_;
  Ints eta_column_;
  Reals eta_inverse_;

  Sparse by_row_;
  std::vector<std::uint8_t> row_done_, column_done_;
  Ints row_count_, column_count_, stack_, remaining_, where_;
  std::vector<std::vector<Entry>> active_columns_;
  std::vector<Ints> active_rows_;
  double active_nonzeros_ = 0;
  Reals dense_;
};

}  // namespace pajapy
