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
  // Takes out so many open nodes, each the best of `every`.
  std::vector<Node> split_off(int count, int every);
  std::vector<const Node*> open_nodes() const;
  void forget_nodes();
  void end_plunge();
  // It goes on with the nodes of a search that has done this work, and so never starts again.
  void take_up(double work);

  // These serve threads. The shallower half of the plunge can be given too.
  void give_nodes(NodeQueue& shared, bool from_plunge);
  void take_nodes(NodeQueue& shared, int count);
  void adopt_root(const NodeResult& root, Warm start, const Box& bounds);
  ConflictPool& conflicts() { return conflicts_; }
  int queued() const { return queue_.size(); }
  int root_version() const { return root_version_; }
  int restarts() const { return restarts_; }

  void close(double bound) { least_closed_ = std::min(least_closed_, bound); }

  // This holds for all that the tree has closed or holds open.
  double bound() const;
  double least_closed() const { return least_closed_; }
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
  void use_cutoff();
  void follow_path(const Node& node);
  Node take_next();
  bool strengthen_root(Node& node, const Observer& observer);
  void revisit_root(double work, bool may_restart);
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
  int backtracks_ = 0, root_version_ = 0, restarts_ = 0;
  std::size_t bytes_elsewhere_ = 0;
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
