// The bounds of the variables at a node, with a trail to take changes back (Achterberg, 2007).
//
// Propagation goes through rows and cones: each term is at most its row's side less the least of
// the other terms. Every deduction leaves the feasibility tolerance as room, so near-zeros decide
// nothing, and rounding error cuts nothing off.
#pragma once

#include <cstdint>
#include <span>

#include "clock.hpp"
#include "model.hpp"

namespace pajapy {

// A nearly flat parabola has its vertex far away, and the near end of a range around that is a
// difference of large numbers. The range is widened by this share of them.
constexpr double kCancellation = 1e-13;

struct BoundChange {
  int column;
  bool is_upper;
  double value;
};

class Domain {
 public:
  Domain(const Model& model, Clock& clock);

  const Reals& lower() const { return lower_; }
  const Reals& upper() const { return upper_; }
  bool is_fixed(int j) const { return lower_[j] >= upper_[j]; }
  bool is_empty() const { return conflict_at_ >= 0; }

  // A bound that is no tighter is ignored.
  void tighten(const BoundChange& change);
  // The same, for a change whose consequences are known.
  void assume(const BoundChange& change);
  // These return false if the domain has become empty.
  bool propagate();
  bool propagate_everything();
  bool limit_objective(double cutoff);

  int mark() const { return length(trail_); }
  void backtrack(int mark);
  std::vector<BoundChange> changes_since(int mark) const;
  // The changes so far can no longer be taken back.
  void commit();

 private:
  // The range of a linear form, without its infinite terms, which are counted.
  struct Range {
    double least = 0, most = 0, widest = 0, magnitude = 0;
    int open_below = 0, open_above = 0;

    double lower() const { return open_below ? -kInfinity : least; }
    double upper() const { return open_above ? kInfinity : most; }
  };

  bool apply(const BoundChange& change);
  void deduce(int column, bool is_upper, double value);
  void enqueue(int item);
  Range range_of(int activity) const;
  void propagate_row(int activity, const Range& range, double lower, double upper);
  void propagate_cone(const Cone& cone);
  void propagate_item(int item);
  void watch();

  const Model* model_;
  Clock* clock_;
  Reals lower_, upper_;
  std::vector<BoundChange> trail_;  // It holds the values before the changes.
  int conflict_at_ = -1;            // The length of the trail when the domain became empty.

  // The items are the rows and then the cones. List 2 j + is_upper has those that a bound concerns.
  Ints watch_start_, watchers_;
  Ints queue_;
  std::vector<std::uint8_t> queued_;
  Ints misses_, rests_;  // An item that has long deduced nothing is passed over for a while.
};

}  // namespace pajapy
