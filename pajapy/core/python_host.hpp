// The Python side of a search, as a host and as a relaxation. Each call takes the interpreter lock.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "threads/team.hpp"

namespace pajapy {

namespace nb = nanobind;

template <class T>
using InArray = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Doubles = InArray<double>;
using Integers = InArray<int>;
using OutArray = nb::ndarray<nb::numpy, double, nb::ndim<1>>;
using OutInts = nb::ndarray<nb::numpy, int, nb::ndim<1>>;

template <class T>
std::vector<T> copied(const InArray<T>& array) {
  require(array.size() < std::size_t{1} << 29, "an array is too large for the core");
  return {array.data(), array.data() + array.size()};
}

template <class T>
nb::ndarray<nb::numpy, T, nb::ndim<1>> to_array(std::vector<T> values) {
  values.reserve(1);  // Even an empty array needs an address.
  auto owned = std::make_unique<std::vector<T>>(std::move(values));
  const nb::capsule owner(owned.get(),
                          [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  auto* kept = owned.release();
  return {kept->data(), {kept->size()}, owner};
}

// The integers' entries of a vector over the columns, and the way back.
OutArray on_integers(const Model& model, const Reals& values);
Reals from_integers(const Model& model, const InArray<double>& values);

// Any Python object, which a Python relaxation gave for its children.
Warm wrap_warm_start(nb::object object);
nb::object unwrap_warm_start(const Warm& warm);

bool must_stop(nb::handle callbacks);

class PythonHost final : public NodeHost {
 public:
  PythonHost(Worker& worker, Team& team, const nb::handle& callbacks)
      : worker_(worker), team_(team), callbacks_(callbacks) {}

  double check(const NodeResult& result) override;
  bool is_exhausted(const Domain& domain, double bound) override;

  void start_from(const Warm& warm) override { warm_ = warm; }
  Warm warm_start() override { return warm_; }
  void solve(const Domain& domain, double cutoff, Effort effort, NodeResult& result) override;
  Probe probe(const Domain& child, double cutoff) override;

 private:
  Warm relax(const Domain& domain, double cutoff, bool is_strong_branching, NodeResult& result);

  void call(const std::function<void()>& function);

  Worker& worker_;
  Team& team_;
  const nb::handle& callbacks_;
  Warm warm_;
};

}  // namespace pajapy
