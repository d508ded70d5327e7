// An inequality that the relaxation takes on and drops as it needs.
#pragma once

#include <array>
#include <cstdint>
#include <memory>

#include "sparse.hpp"

namespace pajapy {

using Triple = std::array<double, 3>;

// Σ w v ≥ side. The v are the entries of one cone, or, for a linear cut, the listed columns.
struct Cut {
  int cone = -1;
  int first = 0;  // The activity of the cone's first entry.
  Triple triple{};
  double side = 0;
  std::shared_ptr<const Terms> many;  // It holds w, unless that is a cone's triple.
  std::uint64_t serial = 0;

  bool is_linear() const { return cone < 0; }
  int size() const { return many ? length(many->value) : 3; }
  const double* weights() const { return many ? many->value.data() : triple.data(); }
  double at(const double* activity) const {
    const double* v = activity + first;
    if (!many) return (triple[0] * v[0]) + (triple[1] * v[1]) + (triple[2] * v[2]);
    return is_linear() ? many->dot(activity) : dot(many->value.data(), v, size());
  }
};

}  // namespace pajapy
