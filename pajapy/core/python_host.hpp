// The Python side of a search, as a host and as a relaxation. Each call takes the interpreter lock.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "context.hpp"

namespace pajapy {

namespace nb = nanobind;

template <class T>
using InArray = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using OutArray = nb::ndarray<nb::numpy, double, nb::ndim<1>>;

OutArray to_array(Reals values);
// The integers' entries of a vector over the columns, and the way back.
OutArray on_integers(const Model& model, const Reals& values);
Reals from_integers(const Model& model, const InArray<double>& values);

// Any Python object, which a Python relaxation gave for its children.
Warm wrap_warm_start(nb::object object);
nb::object unwrap_warm_start(const Warm& warm);

class PythonHost final : public Host, public Relaxation {
 public:
  explicit PythonHost(Context& context) : context_(context) {}

  // The object is borrowed for the length of one run.
  void attach(nb::handle callbacks) { callbacks_ = callbacks; }
  bool must_stop();

  double check(const NodeResult& result) override;
  bool is_exhausted(const Domain& domain, double bound) override;

  void start_from(const Warm& warm) override { warm_ = warm; }
  Warm warm_start() override { return warm_; }
  void solve(const Domain& domain, double cutoff, Effort effort, NodeResult& result) override;
  Probe probe(const Domain& child, double cutoff) override;

 private:
  Warm relax(const Domain& domain, double cutoff, bool is_trial, NodeResult& result);

  Context& context_;
  nb::handle callbacks_;
  Warm warm_;
};

}  // namespace pajapy
