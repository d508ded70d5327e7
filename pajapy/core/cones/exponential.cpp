// K = cl{(r, s, t): s exp(r / s) ≤ t, s > 0}.
// The extreme rays of K* are (−e^ρ, (ρ − 1) e^ρ, 1), the tangents at r / s = ρ, and the axes of s,
// t.
#include <numbers>

#include "cones/cones.hpp"

namespace pajapy::exponential {

constexpr double kSteepest = 16;

void separate(Deepest& cut) {
  const double r = cut.point[0];
  if (cut.point[1] > 0 && cut.point[1] * std::exp(r / cut.point[1]) <= cut.point[2]) return;
  const double s = std::max(cut.point[1], 1e-12);
  const double t = std::max(cut.point[2], 1e-12);
  // These are the tangents above and beside the point, and two for points near the face s = 0.
  const double near_face = r > 0 ? std::max(std::log(2 * t / r), 1.0) : 1.0;
  for (const double guess : {r / s, std::log(t / s), near_face, std::min(r / s, 0.0) - 1}) {
    const double rho = std::clamp(guess, -kSteepest, kSteepest);
    const double slope = std::exp(rho);
    cut.offer(-slope, (rho - 1) * slope, 1);
  }
  cut.offer(0, 1, 0);
  cut.offer(0, 0, 1);
}

double limit(int entry, const Triple& v) {
  const auto [r, s, t] = v;
  if (s > 0) return entry == 2 ? s * std::exp(r / s) : s * std::log(t / s);
  return s == 0 && (entry == 2 ? r <= 0 : t >= 0) ? 0 : kInfinity;
}

void narrow(Triple& lower, Triple& upper) {
  const double least_s = std::max(lower[1], 0.0);
  const double most_s = std::max(upper[1], least_s);
  const double r = lower[0];
  const double t = std::max(upper[2], 0.0);
  // s log(t / s) peaks at s = t / e, and s exp(r / s) is least at s = r.
  const double most_r = limit(0, {r, std::clamp(t / std::numbers::e, least_s, most_s), t});
  const double least_t = limit(2, {r, std::clamp(r, least_s, most_s), t});
  lower = {-kInfinity, 0, std::isfinite(least_t) ? least_t : 0};
  upper = {std::isfinite(most_r) ? most_r : kInfinity, kInfinity, kInfinity};
}

}  // namespace pajapy::exponential
