// The open nodes, best bound first. Each is stored as its difference from its parent.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "relaxation.hpp"

namespace pajapy {

struct Path {
  Path(std::shared_ptr<Path> before, std::vector<BoundChange> own)
      : parent(std::move(before)), changes(std::move(own)) {}
  Path(const Path&) = delete;
  Path& operator=(const Path&) = delete;
  Path(Path&&) = delete;
  Path& operator=(Path&&) = delete;
  // A long chain is released link by link, since recursion would overflow the stack.
  ~Path() {
    static thread_local std::shared_ptr<Path>* next = nullptr;
    if (next != nullptr) {
      *next = std::move(parent);
      return;
    }
    std::shared_ptr<Path> link = std::move(parent);
    next = &link;
    while (link) std::exchange(link, nullptr).reset();
    next = nullptr;
  }

  std::shared_ptr<Path> parent;
  std::vector<BoundChange> changes;
};

struct Branch {
  BoundChange change;
  double distance;  // It is how far the change moves the parent's solution.
  double parent_value;
};

struct Node {
  double bound = -kInfinity;
  int depth = 0;
  std::shared_ptr<Path> path;  // It leads to the parent, with all that was deduced there.
  std::optional<Branch> branch;
  Warm warm;
  std::int64_t order = 0;

  // What two siblings share is counted for both.
  std::size_t bytes() const {
    const std::size_t changes = path ? path->changes.capacity() * sizeof(BoundChange) : 0;
    return (2 * sizeof(Node)) + sizeof(Path) + changes + (warm ? warm->bytes : 0);
  }
};

class NodeQueue {
 public:
  int size() const { return length(heap_); }
  std::size_t bytes() const { return bytes_; }
  double bound() const { return heap_.empty() ? kInfinity : heap_.front().bound; }

  const std::vector<Node>& nodes() const { return heap_; }

  void take_all(NodeQueue& other) {
    if (other.size() > size()) std::swap(*this, other);
    for (Node& node : other.heap_) push(std::move(node));
    other = {};
  }

  void push(Node node) {
    node.order = ++arrivals_;
    const std::size_t bytes = node.bytes();
    heap_.push_back(std::move(node));
    std::ranges::push_heap(heap_, comes_later);
    bytes_ += bytes;
  }

  Node pop() {
    std::ranges::pop_heap(heap_, comes_later);
    Node node = std::move(heap_.back());
    heap_.pop_back();
    bytes_ -= node.bytes();
    return node;
  }

  // Drops the nodes from this bound up, and returns the least of their bounds.
  double prune(double cutoff) {
    double least = kInfinity;
    std::erase_if(heap_, [&](const Node& node) {
      if (node.bound < cutoff) return false;
      least = std::min(least, node.bound);
      bytes_ -= node.bytes();
      return true;
    });
    std::ranges::make_heap(heap_, comes_later);
    return least;
  }

 private:
  static bool comes_later(const Node& a, const Node& b) {
    return a.bound != b.bound ? a.bound > b.bound : a.order < b.order;
  }

  std::vector<Node> heap_;
  std::size_t bytes_ = 0;
  std::int64_t arrivals_ = 0;
};

}  // namespace pajapy
