// (t, t, σ, x) with t ≥ ‖(σ, x)‖, where σ is a constant and each xᵢ is 0 or its peak aᵢ.
// f(S) = √(σ² + Σ_S aᵢ²) is submodular, so t ≥ σ + Σ πᵢ xᵢ / aᵢ holds for the increments πᵢ of f
// along any order. Falling xᵢ / aᵢ gives the deepest such cut (Atamtürk and Narayanan, 2008).
#include <numeric>

#include "cones/cones.hpp"

namespace pajapy::binary_norm {

DenseCut separate(const double* v, const double* peak, int size) {
  Ints order(size - 3);
  std::iota(order.begin(), order.end(), 3);
  Reals share(size);
  for (const int i : order) share[i] = std::isfinite(v[i]) ? std::rint(1e9 * v[i] / peak[i]) : 0;
  std::ranges::stable_sort(order, [&](int i, int j) {
    return share[i] != share[j] ? share[i] > share[j] : peak[i] > peak[j];
  });
  DenseCut cut{v[2] - v[0], Reals(size)};
  cut.weights[0] = 1;
  cut.weights[2] = -1;
  double squares = peak[2] * peak[2];
  double before = peak[2];
  for (const int i : order) {
    squares += peak[i] * peak[i];
    const double after = std::sqrt(squares);
    cut.weights[i] = -peak[i] / (after + before);
    cut.depth -= cut.weights[i] * v[i];
    before = after;
  }
  return cut;
}

}  // namespace pajapy::binary_norm
