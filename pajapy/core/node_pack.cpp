#include "node_pack.hpp"

#include <cstring>
#include <unordered_map>

namespace pajapy {
namespace {

class Packer {
 public:
  Packer(const Model& model, const Box& global) : number_of_(model.columns, -1) {
    std::vector<BoundChange> changes;
    for (int k = 0; k < length(model.integers); ++k) {
      const int j = model.integers[k];
      number_of_[j] = k;
      if (global.lower[j] > model.lower[j]) changes.push_back({j, false, global.lower[j]});
      if (global.upper[j] < model.upper[j]) changes.push_back({j, true, global.upper[j]});
    }
    add_path(-1, changes);
  }

  void add(const Node& node) {
    std::vector<const Path*> unknown;
    int path = 0;
    for (const Path* own = node.path.get(); own != nullptr; own = own->parent.get()) {
      if (const auto found = known_.find(own); found != known_.end()) {
        path = found->second;
        break;
      }
      unknown.push_back(own);
    }
    for (; !unknown.empty(); unknown.pop_back()) {
      known_[unknown.back()] = path = add_path(path, unknown.back()->changes);
    }
    result.bounds.push_back(node.bound);
    result.depths.push_back(std::max(node.depth, 1));
    result.paths.push_back(node.branch ? add_path(path, {&node.branch->change, 1}) : path);
  }

  NodePack result;

 private:
  int add_path(int parent, std::span<const BoundChange> changes) {
    for (const auto& [j, is_upper, value] : changes) {
      if (number_of_[j] >= 0) result.changes.push((2 * number_of_[j]) + (is_upper ? 1 : 0), value);
    }
    result.changes.end_vector();
    result.parents.push_back(parent);
    return length(result.parents) - 1;
  }

  Ints number_of_;
  std::unordered_map<const Path*, int> known_;
};

template <class T>
void write(std::string& bytes, const std::vector<T>& items) {
  const std::uint64_t count = items.size();
  const std::size_t at = bytes.size();
  bytes.resize(at + sizeof(count) + (count * sizeof(T)));
  std::memcpy(&bytes[at], &count, sizeof(count));
  if (count > 0) std::memcpy(&bytes[at + sizeof(count)], items.data(), count * sizeof(T));
}

template <class T>
std::vector<T> read(std::string_view& bytes) {
  std::uint64_t count = 0;
  require(bytes.size() >= sizeof(count), "a basis is cut short");
  bytes.copy(reinterpret_cast<char*>(&count), sizeof(count));
  bytes.remove_prefix(sizeof(count));
  require(count <= bytes.size() / sizeof(T), "a basis is cut short");
  std::vector<T> items(count);
  if (count > 0) bytes.copy(reinterpret_cast<char*>(items.data()), count * sizeof(T));
  bytes.remove_prefix(count * sizeof(T));
  return items;
}

}  // namespace

NodePack pack(const Model& model, const Box& global, std::span<const Node* const> nodes) {
  Packer packer(model, global);
  for (const Node* node : nodes) packer.add(*node);
  return std::move(packer.result);
}

std::vector<Node> unpack(const Model& model, const NodePack& pack) {
  const Sparse& changes = pack.changes;
  require(changes.is_well_formed() && changes.size() == length(pack.parents) &&
              pack.depths.size() == pack.bounds.size() && pack.paths.size() == pack.bounds.size(),
          "the nodes' arrays do not fit each other");
  std::vector<std::shared_ptr<Path>> paths;
  for (int k = 0; k < changes.size(); ++k) {
    std::vector<BoundChange> own;
    for (int p = changes.start[k]; p < changes.start[k + 1]; ++p) {
      const int slot = changes.index[p];
      require(slot >= 0 && slot / 2 < length(model.integers) && std::isfinite(changes.value[p]),
              "a node's change is on no integer");
      own.push_back({model.integers[slot / 2], slot % 2 == 1, std::rint(changes.value[p])});
    }
    const int parent = pack.parents[k];
    require(parent >= -1 && parent < k, "a path comes before its parent");
    paths.push_back(std::make_shared<Path>(parent < 0 ? nullptr : paths[parent], std::move(own)));
  }
  std::vector<Node> nodes;
  for (int k = 0; k < length(pack.bounds); ++k) {
    const int path = pack.paths[k];
    require(path >= 0 && path < length(paths) && !std::isnan(pack.bounds[k]),
            "a node is malformed");
    nodes.push_back({pack.bounds[k], std::clamp(pack.depths[k], 1, 1 << 30), paths[path]});
  }
  return nodes;
}

std::string encode(const BasisSnapshot& basis) {
  Ints cones;
  Reals sides;
  Sparse weights;
  for (const Cut& cut : basis.cuts) {
    cones.push_back(cut.cone);
    sides.push_back(cut.side);
    for (int i = 0; i < cut.size(); ++i) {
      weights.push(cut.is_linear() ? cut.many->index[i] : i, cut.weights()[i]);
    }
    weights.end_vector();
  }
  std::string bytes;
  write(bytes, basis.sides);
  for (const Ints* part : std::array<const Ints*, 3>{&cones, &weights.start, &weights.index}) {
    write(bytes, *part);
  }
  for (const Reals* part : std::array<const Reals*, 3>{&weights.value, &sides, &basis.rhs}) {
    write(bytes, *part);
  }
  return bytes;
}

BasisSnapshot decode(const Model& model, std::string_view bytes) {
  BasisSnapshot basis{read<Side>(bytes)};
  const Ints cones = read<int>(bytes);
  const Sparse weights{read<int>(bytes), read<int>(bytes), read<double>(bytes)};
  const Reals sides = read<double>(bytes);
  basis.rhs = read<double>(bytes);
  require(
      weights.is_well_formed() && weights.size() == length(cones) && sides.size() == cones.size(),
      "a basis's cuts are malformed");
  for (int k = 0; k < length(cones); ++k) {
    Cut& cut = basis.cuts.emplace_back(Cut{.cone = cones[k], .side = sides[k]});
    Terms terms;
    for (int p = weights.start[k]; p < weights.start[k + 1]; ++p) {
      require(!cut.is_linear() || (weights.index[p] >= 0 && weights.index[p] < model.columns),
              "a cut is on no column");
      terms.push(weights.index[p], weights.value[p]);
    }
    if (!cut.is_linear()) {
      require(cut.cone < length(model.cones) && model.cones[cut.cone].size == weights.count(k),
              "a cut is on no cone");
      cut.first = model.cones[cut.cone].first;
    }
    cut.set_terms(std::move(terms));
  }
  if (basis.sides.empty()) return basis;
  const auto is_placed = [](Side side) { return side >= kUpper && side < kSlack; };
  require(length(basis.sides) == model.constraints + length(cones) &&
              std::ranges::count_if(basis.sides, is_placed) == model.columns &&
              std::ranges::count(basis.sides, kSlack) == length(basis.sides) - model.columns &&
              std::all_of(basis.sides.begin() + model.constraints, basis.sides.end(), is_placed) &&
              length(basis.rhs) == (model.curved.empty() ? 0 : model.columns),
          "a basis is of another model");
  return basis;
}

}  // namespace pajapy
