// Open nodes as plain arrays, for another process or a checkpoint.
//
// Nodes share their paths, as in the tree. A path keeps only the changes of integers, since
// propagation finds the others again.
#pragma once

#include <span>
#include <string>

#include "basis.hpp"
#include "node_queue.hpp"

namespace pajapy {

struct NodePack {
  Reals bounds;
  Ints depths, paths;  // These are of the nodes.
  Ints parents;        // Each path comes after its parent. The first has none, which is −1.
  Sparse changes;      // A change is on twice the integer's number, plus one for its upper bound.
};

// The first path holds the changes that lead from the model's bounds to `global`.
NodePack pack(const Model& model, const Box& global, std::span<const Node* const> nodes);
// These functions throw std::invalid_argument if their input does not fit the model.
std::vector<Node> unpack(const Model& model, const NodePack& pack);

std::string encode(const BasisSnapshot& basis);
// A snapshot without sides is only a list of cuts.
BasisSnapshot decode(const Model& model, std::string_view bytes);

}  // namespace pajapy
