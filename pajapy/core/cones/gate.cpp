// A gate holds (g, t, s) with g integral, and says that s = 0 unless g ≥ 1. It stands for g t ≥ s²
// with a t that nothing else uses, so no tangent cuts anything off and only branching enforces it.
#include "cones/cones.hpp"

namespace pajapy::gate {

constexpr double kLeak = 1e-7;  // So much may pass a closed gate, as it may miss a row.

void narrow(Triple& lower, Triple& upper) {
  const double radius = upper[0] < 0.5 ? 0 : kInfinity;
  const double least = std::max(lower[2], -upper[2]) > 100 * kLeak ? 1 : 0;
  lower = {least, -kInfinity, -radius};
  upper = {kInfinity, kInfinity, radius};
}

void mark_violated(const Model& model, const Box& box, const Reals& activity, Reals& x) {
  for (const int first : model.gates) {
    if (activity[first] > 1e-6 || std::abs(activity[first + 2]) <= kLeak) continue;
    for (int p = model.row_start(first); p < model.row_end(first); ++p) {
      const int j = model.by_row.index[p];
      const double moved = std::rint(activity[j]) + std::copysign(0.5, model.by_row.value[p]);
      if (moved < box.lower[j] || moved > box.upper[j]) continue;
      x[j] = moved;
      break;
    }
  }
}

}  // namespace pajapy::gate
