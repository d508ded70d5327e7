// Traces an empty domain, or the bounds that a proof needs, back along the trail.
//
// A deduced bound is replaced by the bounds that its reason read, latest first, until no continuous
// one is left and only one came after the last branching: the first unique implication point.
#include "conflicts.hpp"

namespace pajapy {
namespace {

constexpr int kLongConflict = 10;  // One may have so many bounds, and a tenth of the integers.

}  // namespace

// Marks the last change of this bound before a place of the trail, if there is one.
void Domain::blame(int slot, int before, Ints& heap) {
  int place = latest_[slot];
  while (place >= before) place = trail_[place].previous;
  if (place < 0 || std::exchange(trail_[place].is_blamed, true)) return;
  heap.push_back(place);
  std::ranges::push_heap(heap);
}

// `skipped` is the slot opposite to the bound that was deduced, or −1.
void Domain::blame_reason(const Reason& reason, int skipped, int before, Ints& heap) {
  const Model& model = *model_;
  if (reason.kind == Reason::kConflict) {
    for (const BoundChange& bound : conflicts_->bounds(reason.index)) {
      if (bound.slot() != skipped) blame(bound.slot(), before, heap);
    }
    return;
  }
  const bool is_cone = reason.kind == Reason::kCone;
  const int end = model.row_end(reason.index + (is_cone ? 2 : 0));
  for (int p = model.row_start(reason.index); p < end; ++p) {
    const int j = model.by_row.index[p];
    const bool reads_upper = (model.by_row.value[p] > 0) != (reason.kind == Reason::kUpperSide);
    const int slot = (2 * j) + static_cast<int>(reads_upper);
    if (is_cone || slot != skipped) blame(slot, before, heap);
    if (is_cone) blame(slot ^ 1, before, heap);
  }
  clock_->charge(10 + (4.0 * (end - model.row_start(reason.index))));
}

void Domain::resolve(Ints& heap) {
  const int most = kLongConflict + (length(model_->integers) / 10);
  int branched = length(trail_) - 1;
  while (branched >= 0 && trail_[branched].reason.kind != Reason::kNone) --branched;
  std::vector<BoundChange> bounds;
  while (!heap.empty()) {
    std::ranges::pop_heap(heap);
    const int place = heap.back();
    heap.pop_back();
    Entry& entry = trail_[place];
    entry.is_blamed = false;
    if (length(bounds) > most) continue;
    const BoundChange& change = entry.change;
    const bool is_late = bounds.empty() && !heap.empty() && heap.front() >= branched;
    if (entry.reason.kind != Reason::kNone && (is_late || !model_->is_integer[change.column])) {
      blame_reason(entry.reason, change.slot() ^ 1, place, heap);
    } else if (std::ranges::find(bounds, change.slot(), &BoundChange::slot) == bounds.end()) {
      bounds.push_back(change);
    }
    clock_->charge(30);
  }
  if (!bounds.empty() && length(bounds) <= most) conflicts_->add(std::move(bounds));
}

void Domain::learn(std::span<const BoundChange> bounds) {
  if (conflicts_ == nullptr) return;
  Ints heap;
  for (const BoundChange& bound : bounds) blame(bound.slot(), mark(), heap);
  resolve(heap);
}

void Domain::learn_from_emptiness() {
  if (conflicts_ == nullptr || conflict_at_ <= 0) return;
  Ints heap;
  if (refutation_.kind == Reason::kNone) {
    const int slot = trail_[conflict_at_ - 1].change.slot();
    for (const int own : {slot, slot ^ 1}) blame(own, conflict_at_, heap);
  } else {
    blame_reason(refutation_, -1, conflict_at_, heap);
  }
  resolve(heap);
}

}  // namespace pajapy
