// K = {(x, y, z): x^α y^(1−α) ≥ |z|, x, y ≥ 0}.
// The extreme rays of K* are (α λ^(α−1), (1−α) λ^α, ±1), the tangents at x / y = λ, and two axes.
#include "cones/cones.hpp"

namespace pajapy::power {

constexpr double kSteepest = 16;

void separate(double exponent, Deepest& cut) {
  const double* v = cut.point;
  const double x = std::log(std::max(v[0], 1e-12));
  const double y = std::log(std::max(v[1], 1e-12));
  const double z = std::log(std::max(std::abs(v[2]), 1e-12));
  if ((exponent * x) + ((1 - exponent) * y) < z) {
    // These are the boundary points reached by moving z, x or y alone, and the one with x = y.
    for (const double guess : {x - y, (z - y) / exponent, (x - z) / (1 - exponent), 0.0}) {
      const double ratio = std::clamp(guess, -kSteepest, kSteepest);
      cut.offer(exponent * std::exp((exponent - 1) * ratio),
                (1 - exponent) * std::exp(exponent * ratio), v[2] > 0 ? -1 : 1);
    }
  }
  if (v[0] < 0) cut.offer(1, 0, 0);
  if (v[1] < 0) cut.offer(0, 1, 0);
}

double limit(double exponent, int entry, const Triple& v) {
  const double other = v[1 - entry];
  const double weight = entry == 0 ? exponent : 1 - exponent;
  if (other > 0) return other * std::pow(std::abs(v[2]) / other, 1 / weight);
  return other == 0 && v[2] == 0 ? 0 : kInfinity;
}

void narrow(double exponent, Triple& lower, Triple& upper) {
  const bool closed = upper[0] <= 0 || upper[1] <= 0;
  const double radius =
      closed ? 0 : std::pow(upper[0], exponent) * std::pow(upper[1], 1 - exponent);
  lower = {0, 0, -radius};
  upper = {kInfinity, kInfinity, radius};
}

}  // namespace pajapy::power
