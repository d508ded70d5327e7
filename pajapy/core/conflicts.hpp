// Sets of bounds that no better solution meets together, learnt from the nodes that were pruned.
//
// Once all bounds of a conflict but one hold, the opposite of that one follows. Two bounds of each
// are watched, so that a conflict costs nothing until one of those changes (Achterberg, 2007).
#pragma once

#include <span>

#include "domain.hpp"
#include "outbox.hpp"

namespace pajapy {

class ConflictPool {
 public:
  ConflictPool(const Model& model, Clock& clock);

  // The bounds that came to hold last must be first.
  void add(std::vector<BoundChange> bounds);
  // Takes another thread's, which joins when the pool is next tidied.
  void receive(std::vector<BoundChange> bounds) { received_.push_back(std::move(bounds)); }
  std::span<const BoundChange> bounds(int conflict) const { return conflicts_[conflict].bounds; }

  // Draws what follows from a change of this bound.
  void propagate(Domain& domain, int slot);
  // A new conflict may say something at an earlier node, where none of its bounds changes.
  void propagate_latest(Domain& domain);
  // Drops those that have long been idle. The domain's trail must be empty.
  void tidy();

  double work() const { return work_; }

  Outbox<std::vector<BoundChange>> outbox;

 private:
  struct Conflict {
    std::vector<BoundChange> bounds;
    int last_used;
  };

  void watch(int conflict);
  void conclude(Domain& domain, int conflict, const BoundChange& last);

  const Model& model_;
  Clock& clock_;
  std::vector<Conflict> conflicts_;
  std::vector<std::vector<BoundChange>> received_;
  std::vector<Ints> watchers_;
  double work_ = 0;
  int first_new_ = 0;
  int age_ = 0;
};

}  // namespace pajapy
