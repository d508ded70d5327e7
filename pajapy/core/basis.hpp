// A basis in row form: n constraints that hold as equations, each in one place of a square matrix
// K.
//
// A constraint is a bound, a row or a cut. One that is slack is in no factor, so a cut costs
// nothing to add or drop, and a warm start is only the list of those in the basis. The point solves
// Kᵀx = rhs, and the multipliers solve K y = the objective's gradient.
#pragma once

#include <cstdint>
#include <utility>

#include "clock.hpp"
#include "cut.hpp"
#include "factor.hpp"
#include "model.hpp"

namespace pajapy {

constexpr double kFeasible = 1e-7;
constexpr double kDualFeasible = 1e-9;
constexpr double kLeastPivot = 1e-8;

// kLower and kUpper are also the signs of their multipliers. A place without a side has none: it
// holds a free variable where it is, or moves to minimise the squares.
using Side = std::int8_t;
constexpr Side kUpper = -1, kHeld = 0, kLower = 1, kSuperbasic = 2, kSlack = 3;

using Multipliers = std::vector<std::pair<int, double>>;

// All that a pivot changes, but for the factor.
struct Iterate {
  // These are indexed by the places.
  Ints id;
  std::vector<Side> side;
  Reals y, rhs;
  // These are indexed by the activities, which go on with the cuts.
  Reals activity, weight;
  Ints place;
  // The rows of `conjugate` combine the superbasic places into H-orthonormal directions.
  Ints superbasic;
  Reals conjugate;
  double value = 0;
};

struct BasisSnapshot {
  std::vector<Side> sides;  // Of the bounds and rows, and then of these cuts.
  std::vector<Cut> cuts;
  Reals rhs;  // Of the places, in that order, if the objective has squares.
};

// The two methods that pivot on it share its members.
struct Basis {
  Basis(const Model& model, Clock& clock);

  int size() const { return length(lower); }
  bool is_cut(int id) const { return id >= model.activities; }
  const Cut& cut_of(int id) const { return cuts[id - model.activities]; }
  double range(int id) const { return upper[id] - lower[id]; }
  // The value of the constraint's linear part at this side. An infinite bound counts as far away.
  double side_value(int id, Side side) const;

  void add_cut(const Cut& cut);
  // Takes back the latest cuts, which must be slack.
  void truncate_cuts(int count);
  // Lets the linear cuts that are slack expire.
  void drop_linear_cuts();
  // Drops the cuts that have not been in the basis for so many calls.
  void age_cuts(int most);

  // Every variable is at its cheaper bound.
  void choose_bounds();
  void enter(int place, int id, Side side);
  BasisSnapshot snapshot() const;
  void restore(const BasisSnapshot& snapshot);

  // Returns false if K is singular.
  bool factorise();
  // Sets `alpha` to the constraint's coefficients in the basis, and `support` to their places.
  void express(int id);
  // Extends a vector over the columns to all activities.
  void spread(Reals& vector);
  // Computes the activities at the point, whose columns are known.
  void complete_point();
  // The exact Devex weight of the constraint that was last expressed.
  double expressed_weight(int id) const;
  // Moves the activities along `direction`. The Devex weights fade, or rise with `reference`.
  void advance(double step, double reference);
  // Returns the constraint that the point misses most for its weight, or −1.
  int most_violated(bool in_basis_too) const;
  Multipliers multipliers() const;

  const Model& model;
  Clock& clock;
  Reals cost;  // It is perturbed against degeneracy.
  Reals lower, upper;
  std::vector<Cut> cuts;
  Ints last_used;
  int age = 0;
  Iterate at;
  Factor factor;

  // The first two are zero between calls.
  Reals by_column, by_place, alpha, direction;
  Ints support;

 private:
  void scatter(int id, double* to) const;
  void note_places();

  Sparse matrix_;
  double cut_entries_ = 0;
};

}  // namespace pajapy
