// What the core knows of each kind of cone: its tangents, and the ranges that it implies.
#pragma once

#include "cut.hpp"
#include "domain.hpp"
#include "model.hpp"

namespace pajapy {

// Keeps the deepest of the cuts that are offered for a point of three entries.
struct Deepest {
  const double* point;
  double depth = 0;
  Triple weights{};
  double side = 0;

  void offer(double a, double b, double c, double least = 0) {
    const double scale = 1 / std::sqrt((a * a) + (b * b) + (c * c));
    const double miss = scale * (least - (a * point[0]) - (b * point[1]) - (c * point[2]));
    if (!(miss > depth) || !std::isfinite(miss)) return;
    depth = miss;
    weights = {a * scale, b * scale, c * scale};
    side = least * scale;
  }
};

// `separate` offers tangents. `limit` gives the least value of a rising entry, or the greatest of a
// falling one, at the other two; it is not finite where the cone has no such point. `narrow`
// tightens the ranges of the entries.
namespace rotated {
void separate(Deepest& cut);
double limit(int entry, const Triple& v);
void narrow(Triple& lower, Triple& upper);
}  // namespace rotated

namespace exponential {
void separate(Deepest& cut);
double limit(int entry, const Triple& v);
void narrow(Triple& lower, Triple& upper);
}  // namespace exponential

namespace power {
void separate(double exponent, Deepest& cut);
double limit(double exponent, int entry, const Triple& v);
void narrow(double exponent, Triple& lower, Triple& upper);
}  // namespace power

namespace gate {
void narrow(Triple& lower, Triple& upper);
// Makes fractional an open integer of each gate that these activities violate.
void mark_violated(const Model& model, const Box& box, const Reals& activity, Reals& x);
}  // namespace gate

struct DenseCut {
  double depth;
  Reals weights;
};

inline int matrix_order(int triangle) { return static_cast<int>(std::sqrt(2.0 * triangle)); }

namespace semidefinite {
// Gives a cut for each eigenvalue below −tolerance, and returns the operations spent.
double separate(const double* v, int size, double tolerance, std::vector<DenseCut>& cuts);
}  // namespace semidefinite

namespace binary_norm {
DenseCut separate(const double* v, const double* peak, int size);
}  // namespace binary_norm

// A cone that bounds one entry by a convex function of one integer.
struct Secant {
  int entry = -1;   // The entry that is bounded; −1 if the cone is not of this kind.
  int carrier = 0;  // An entry that moves with the integer.
  Triple slope{}, constant{};

  static Secant of(const Model& model, const Cone& cone);
  void separate(const Cone& cone, Deepest& cut) const;
};

}  // namespace pajapy
