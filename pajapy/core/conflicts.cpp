#include "conflicts.hpp"

namespace pajapy {
namespace {

constexpr int kMostConflicts = 2000, kMostLatest = 8;
constexpr int kMostShared = 12;   // Other threads hear of a conflict with up to so many bounds.
constexpr int kAgeOfABound = 50;  // Each bound counts against a conflict like so many newer ones.

}  // namespace

ConflictPool::ConflictPool(const Model& model, Clock& clock)
    : model_(model), clock_(clock), watchers_(2 * static_cast<std::size_t>(model.columns)) {}

void ConflictPool::add(std::vector<BoundChange> bounds) {
  if (length(bounds) <= kMostShared) outbox.put(bounds);
  conflicts_.push_back({std::move(bounds), ++age_});
  watch(length(conflicts_) - 1);
}

void ConflictPool::watch(int conflict) {
  const std::vector<BoundChange>& own = conflicts_[conflict].bounds;
  for (int k = 0; k < std::min(length(own), 2); ++k) watchers_[own[k].slot()].push_back(conflict);
}

// All its other bounds hold.
void ConflictPool::conclude(Domain& domain, int conflict, const BoundChange& last) {
  const Reason reason{Reason::kConflict, conflict};
  const BoundChange other_side = opposite(model_, last);
  if (domain.holds(last)) {
    domain.refute(reason);
  } else if (!domain.holds(other_side)) {
    domain.tighten(other_side, reason);
  } else {
    return;
  }
  conflicts_[conflict].last_used = age_;
}

void ConflictPool::propagate(Domain& domain, int slot) {
  const auto is_open = [&](const BoundChange& bound) { return !domain.holds(bound); };
  Ints& list = watchers_[slot];
  double work = 0;
  for (int k = 0; k < length(list) && !domain.is_empty(); ++k) {
    const int conflict = list[k];
    std::vector<BoundChange>& own = conflicts_[conflict].bounds;
    work += 12;
    if (length(own) > 1) {
      if (own[1].slot() != slot) std::swap(own[0], own[1]);
      if (is_open(own[1]) || domain.holds(opposite(model_, own[0]))) continue;
      const auto next = std::find_if(own.begin() + 2, own.end(), is_open);
      work += 20 + (2.0 * static_cast<double>(next - own.begin()));
      if (next != own.end()) {
        std::swap(own[1], *next);
        watchers_[own[1].slot()].push_back(conflict);
        list[k--] = list.back();
        list.pop_back();
        continue;
      }
    }
    conclude(domain, conflict, own[0]);
  }
  clock_.charge(work);
  work_ += work;
}

void ConflictPool::propagate_latest(Domain& domain) {
  const auto is_open = [&](const BoundChange& bound) { return !domain.holds(bound); };
  const int count = length(conflicts_);
  for (int k = std::max(first_new_, count - kMostLatest); k < count && !domain.is_empty(); ++k) {
    const std::vector<BoundChange>& own = conflicts_[k].bounds;
    const auto open = std::ranges::find_if(own, is_open);
    if (open == own.end() || std::none_of(open + 1, own.end(), is_open)) {
      conclude(domain, k, open == own.end() ? own[0] : *open);
    }
    clock_.charge(20);
  }
}

void ConflictPool::tidy() {
  for (auto& bounds : std::exchange(received_, {})) {
    conflicts_.push_back({std::move(bounds), age_});
    watch(length(conflicts_) - 1);
  }
  if (length(conflicts_) > kMostConflicts) {
    const auto worth = [&](const Conflict& c) {
      return c.last_used - (kAgeOfABound * length(c.bounds));
    };
    std::ranges::stable_sort(conflicts_, std::greater{}, worth);
    conflicts_.resize(kMostConflicts / 2);
    for (Ints& list : watchers_) list.clear();
    for (int k = 0; k < length(conflicts_); ++k) watch(k);
    clock_.charge((200.0 * kMostConflicts) + length(watchers_));
  }
  first_new_ = length(conflicts_);
}

}  // namespace pajapy
