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

  int slot() const { return (2 * column) + static_cast<int>(is_upper); }
};

inline BoundChange opposite(const Model& model, const BoundChange& change) {
  const double step = model.is_integer[change.column];
  return {change.column, !change.is_upper, change.value + (change.is_upper ? step : -step)};
}

struct Box {
  Reals lower, upper;

  double& bound(int column, bool is_upper) { return (is_upper ? upper : lower)[column]; }
};

// What a bound was deduced from: a side of a row, a cone, or a conflict.
struct Reason {
  enum Kind : std::uint8_t { kNone, kLowerSide, kUpperSide, kCone, kConflict };

  Kind kind = kNone;
  int index = 0;  // It is an activity, the cone's first, or a place in the pool of conflicts.
};

class ConflictPool;

class Domain {
 public:
  Domain(const Model& model, Clock& clock);

  const Box& box() const { return box_; }
  // The bounds before the trail's first change.
  const Box& committed() const { return committed_; }
  const Reals& lower() const { return box_.lower; }
  const Reals& upper() const { return box_.upper; }
  bool is_fixed(int j) const { return lower()[j] >= upper()[j]; }
  bool holds(const BoundChange& bound) const {
    return bound.is_upper ? upper()[bound.column] <= bound.value
                          : lower()[bound.column] >= bound.value;
  }
  bool is_empty() const { return conflict_at_ >= 0; }

  // A bound that is no tighter is ignored.
  void tighten(const BoundChange& change, Reason reason = {});
  // The same, for a change whose consequences are known.
  void assume(const BoundChange& change);
  void refute(Reason reason);
  // These return false if the domain has become empty.
  bool propagate();
  bool propagate_everything();
  bool limit_objective(double cutoff);
  // This one leaves the domain as it was, if it fails.
  bool try_to_fix(int column, double value);

  int mark() const { return length(trail_); }
  void backtrack(int mark);
  std::vector<BoundChange> changes_since(int mark) const;
  // The changes so far can no longer be taken back.
  void commit();

  // With a pool, the domain learns conflicts and propagates them. The trail must be empty.
  void use(ConflictPool* conflicts) { conflicts_ = conflicts; }
  // These bounds hold now, and no better solution meets them all.
  void learn(std::span<const BoundChange> bounds);
  void learn_from_emptiness();

 private:
  struct Entry {
    BoundChange change;
    double before;
    int previous;  // It is the place of the same bound's last change, or −1.
    Reason reason;
    bool is_blamed = false;
  };

  // The range of a linear form, without its infinite terms, which are counted.
  struct Range {
    double least = 0, most = 0, widest = 0, magnitude = 0;
    int open_below = 0, open_above = 0;

    double lower() const { return open_below ? -kInfinity : least; }
    double upper() const { return open_above ? kInfinity : most; }
  };

  bool apply(const BoundChange& change, Reason reason);
  void deduce(int column, bool is_upper, double value, Reason reason = {});
  void enqueue(int item);
  Range range_of(int activity) const;
  void propagate_row(int activity, const Range& range, double lower, double upper, int cone = -1);
  void propagate_cone(const Cone& cone);
  void propagate_item(int item);
  void watch();
  void blame(int slot, int before, Ints& heap);
  void blame_reason(const Reason& reason, int skipped, int before, Ints& heap);
  void resolve(Ints& heap);

  const Model* model_;
  Clock* clock_;
  Box box_, committed_;
  std::vector<Entry> trail_;
  Ints latest_;           // For each bound, it holds the place of its last change, or −1.
  int conflict_at_ = -1;  // The length of the trail when the domain became empty.
  Reason refutation_;     // Without one, that last change crossed the other bound.
  ConflictPool* conflicts_ = nullptr;
  bool has_backtracked_ = false;
  int seen_ = 0;  // The pool has been told of so many changes.

  // The items are the rows and then the cones. List 2 j + is_upper has those that a bound concerns.
  Ints watch_start_, watchers_;
  Ints queue_;
  std::vector<std::uint8_t> queued_;
  Ints misses_, rests_;  // An item that has long deduced nothing is passed over for a while.
};

}  // namespace pajapy
