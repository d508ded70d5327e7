// Finds cuts for the cones that the point violates, and adds those that promise enough.
//
// A cut's depth times its cone's multiplier is, to first order, the rise of the bound that it will
// bring. A node is cut only while such rises could close it.
#pragma once

#include <cstdint>

#include "basis.hpp"
#include "cones/cones.hpp"

namespace pajapy {

class Separator {
 public:
  struct Round {
    int added = 0;
    double promise = 0;  // It counts the cuts that were left out too.
  };

  explicit Separator(Basis& basis);

  // Cuts that together promise less than `least_rise` are left out. Of the cones without a
  // multiplier, those are cut that are violated by this share of the worst.
  Round separate(double least_rise, double least_depth);
  // For a cut from elsewhere, at any scale.
  void add(Cut cut);

 private:
  struct Found {
    double depth;
    double promise;
    Cut cut;
  };

  void separate_cone(int k);
  void keep_dense(int k, DenseCut& dense, double spread);

  Basis& basis_;
  std::vector<Secant> secants_;
  Reals multiplier_;
  std::vector<Found> found_;
};

}  // namespace pajapy
