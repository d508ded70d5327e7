// Branch and bound with plunging. It can be run for a while, and taken up again.
//
// The nodes of the current plunge lie on a stack, and are reached by the domain's trail. A plunge
// ends when its bounds are poor, and its nodes then join the queue, unless that is full.
#pragma once

#include <cstdint>
#include <functional>

#include "branching.hpp"
#include "conflicts.hpp"
#include "context.hpp"
#include "node_queue.hpp"

namespace pajapy {

class Tree {
 public:
  // It is called for each node that is split, and returns whether it used the relaxation.
  using Observer = std::function<bool(Domain&, const NodeResult&, const Warm&)>;

  // Only solutions better than the incumbent by `margin` are sought.
  Tree(Context& context, Domain domain, double margin = 0);

  Tree(const Tree&) = delete;
  Tree& operator=(const Tree&) = delete;
  Tree(Tree&&) = delete;
  Tree& operator=(Tree&&) = delete;
  ~Tree() = default;

  void add(Node node) {
    end_plunge();
    queue_.push(std::move(node));
  }
  // Runs until the clock shows this work, or so many nodes are done. An exception leaves all
  // intact.
  void run(double until_work, std::int64_t until_nodes, const Observer& observer = {});
  // Takes out so many open nodes, each the best of `every`. Their paths are one list of changes.
  std::vector<Node> split_off(int count, int every);
  void close(double bound) { least_closed_ = std::min(least_closed_, bound); }

  // This holds for all that the tree has closed or holds open.
  double bound() const;
  int open() const { return queue_.size() + length(stack_); }
  std::int64_t nodes() const { return nodes_; }
  std::int64_t failures() const { return failures_; }
  const NodeResult& root() const { return root_; }
  const Warm& root_start() const { return root_start_; }
  const Box& global_bounds() const { return domain_.committed(); }
  Domain global_domain() const;

 private:
  struct Waiting {
    Node node;
    int mark;  // It is that of the trail at the node's parent.
  };

  double cutoff() const { return context_.incumbent.cutoff - margin_; }
  bool is_worth_a_plunge(const Node& node) const;
  void end_plunge();
  void use_cutoff();
  void follow_path(const Node& node);
  Node take_next();
  bool strengthen_root(Node& node, const Observer& observer);
  void revisit_root();
  void visit(Node& node, const Observer& observer);
  void solve(const Node& node);
  void learn_from(const Node& node, bool is_pruned);
  void learn_conflict(bool was_solved);
  bool is_closed(Node& node);
  bool is_leaf() const;
  void close_leaf(const Node& node);
  void branch(const Node& node, Children& children, int mark, const Observer& observer);

  Context& context_;
  Domain domain_;
  ConflictPool conflicts_;
  Branching branching_;
  double margin_;
  NodeQueue queue_;
  std::vector<Waiting> stack_;
  bool is_warm_ =
      false;  // Whether the relaxation is at the parent of the node on top of the stack.
  int backtracks_ = 0;
  NodeResult result_, root_;
  Warm root_start_;
  bool is_strong_ = false;  // Whether the root has had its linear cuts.
  bool fell_back_ = false;
  double pause_at_ = kInfinity;
  double revisit_at_ = kInfinity;
  double used_cutoff_ = kInfinity;
  double least_closed_ = kInfinity;
  std::int64_t nodes_ = 0, failures_ = 0;
};

}  // namespace pajapy
