// An inequality that the relaxation takes on and drops as it needs.
#pragma once

#include <array>
#include <bit>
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
  std::uint64_t key = 0;              // It tells cuts apart, in any thread or process.

  // These two set the key, so the cone and the side must be known.
  void set_terms(Terms terms) {
    if (!is_linear() && length(terms.value) == 3) {
      std::ranges::copy(terms.value, triple.begin());
    } else {
      many = std::make_shared<const Terms>(std::move(terms));
    }
    set_key();
  }
  void set_key() {
    const auto mix = [&](std::uint64_t bits) {
      key = (key ^ bits) * 0x9e3779b97f4a7c15U;
      key ^= key >> 29;
    };
    key = std::bit_cast<std::uint64_t>(side);
    mix(cone);
    for (int i = 0; i < size(); ++i) {
      mix(std::bit_cast<std::uint64_t>(weights()[i]));
      if (is_linear()) mix(many->index[i]);
    }
  }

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
