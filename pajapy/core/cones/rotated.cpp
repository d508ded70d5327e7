// K = {(p, q, x): p q ≥ x², p, q ≥ 0}.
// The extreme rays of K* are (1, r², −2r), the tangents at x / q = r, and (0, 1, 0).
#include "cones/cones.hpp"

namespace pajapy::rotated {

constexpr double kSteepest = 1e4;

void separate(Deepest& cut) {
  const double* v = cut.point;
  const double p = std::max(v[0], 0.0);
  const double q = std::max(v[1], 0.0);
  const double x = std::abs(v[2]);
  if (p * q < x * x) {
    // The tangent above the point converges faster than the nearest one, unless q is nearly zero.
    const double root = std::sqrt(((p - q) * (p - q)) + (4 * x * x));
    const double nearest = p > q ? (root + p - q) / (2 * x) : 2 * x / (root + q - p);
    const double r = std::clamp(x < 3 * nearest * q ? x / q : nearest, 1 / kSteepest, kSteepest);
    cut.offer(1, r * r, v[2] > 0 ? -2 * r : 2 * r);
  }
  if (v[0] < 0) cut.offer(1, 0, 0);
  if (v[1] < 0) cut.offer(0, 1, 0);
}

double limit(int entry, const Triple& v) {
  const double other = v[1 - entry];
  if (other > 0) return v[2] * v[2] / other;
  return other == 0 && v[2] == 0 ? 0 : kInfinity;
}

void narrow(Triple& lower, Triple& upper) {
  const double p = std::max(upper[0], 0.0);
  const double q = std::max(upper[1], 0.0);
  const double x = std::max({lower[2], -upper[2], 0.0});
  const double radius = p == 0 || q == 0 ? 0 : std::sqrt(p * q);
  lower = {q > 0 ? x * x / q : 0, p > 0 ? x * x / p : 0, -radius};
  upper = {kInfinity, kInfinity, radius};
}

}  // namespace pajapy::rotated
