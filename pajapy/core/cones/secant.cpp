// If w ≥ g(k) with g convex, then w ≥ g(m) + (g(m + 1) − g(m)) (k − m) at every integer k.
#include "cones/cones.hpp"

namespace pajapy {
namespace {

constexpr double kSecantError = 1e-14;
constexpr double kLargestInteger = 1e6;  // Beyond it, a difference of two heights loses its digits.

// This is +1 for an entry that can always rise within its cone, −1 if it can fall, and else 0.
int monotone(ConeKind kind, int entry) {
  return kind == ConeKind::kExponential ? entry - 1 : static_cast<int>(entry < 2);
}

double limit(const Cone& cone, int entry, const Triple& v) {
  if (cone.kind == ConeKind::kRotated) return rotated::limit(entry, v);
  if (cone.kind == ConeKind::kExponential) return exponential::limit(entry, v);
  return power::limit(cone.exponent, entry, v);
}

}  // namespace

Secant Secant::of(const Model& model, const Cone& cone) {
  if (cone.kind > ConeKind::kPower) return {};
  for (int entry = 0; entry < 3; ++entry) {
    Secant secant{entry};
    int column = -1;
    bool fits = monotone(cone.kind, entry) != 0;
    for (int other = 0; other < 3 && fits; ++other) {
      const int i = cone.first + other;
      secant.constant[other] = model.constant[i];
      for (int p = model.row_start(i); p < model.row_end(i) && other != entry; ++p) {
        const int j = model.by_row.index[p];
        fits = fits && model.is_integer[j] && (column < 0 || column == j);
        column = j;
        secant.slope[other] = model.by_row.value[p];
        secant.carrier = other;
      }
    }
    if (fits && column >= 0) return secant;
  }
  return {};
}

void Secant::separate(const Cone& cone, Deepest& cut) const {
  const int sign = monotone(cone.kind, entry);
  const auto height = [&](double k) {
    Triple v = constant;
    for (int i = 0; i < 3; ++i) v[i] += slope[i] * k;
    return sign * limit(cone, entry, v);
  };
  double m = std::floor(((cut.point[carrier] - constant[carrier]) / slope[carrier]) + 1e-9);
  if (!(std::abs(m) < kLargestInteger)) return;
  if (!std::isfinite(height(m + 1))) m -= 1;
  if (!std::isfinite(height(m))) m += 1;
  const double here = height(m);
  const double next = height(m + 1);
  // The integer is written through the carrier, so that the cut is on the cone's entries.
  const double rate = (next - here) / slope[carrier];
  const double shift = rate * (constant[carrier] + (slope[carrier] * m));
  Triple w{};
  w[entry] = sign;
  w[carrier] = -rate;
  const double doubt = kSecantError * (std::abs(here) + std::abs(next) + std::abs(shift));
  Deepest own{cut.point};
  own.offer(w[0], w[1], w[2], here - shift - doubt);
  if (own.depth > 0 && std::abs(rate) < 1e7) cut = own;
}

}  // namespace pajapy
