// K = {X: X ⪰ 0}, as lower triangles row by row.
// The extreme rays of K* are u uᵀ, and an eigenvector of a negative eigenvalue gives the deepest.
#include "cones/cones.hpp"

namespace pajapy::semidefinite {
namespace {

constexpr int kMostSweeps = 12;
constexpr double kSettled = 1e-10;  // Any u gives a valid cut, so this costs only depth.

// Jacobi's method. It leaves the eigenvalues on the diagonal, and an eigenvector in each row.
class Spectrum {
 public:
  Spectrum(const double* v, int order)
      : order_(order), matrix_(order * order), vectors_(order * order) {
    for (int i = 0; i < order; ++i) {
      vectors_[(i * order) + i] = 1;
      for (int j = 0; j <= i; ++j) entry(i, j) = entry(j, i) = *v++;
    }
    for (int sweep = 0, before = -1; sweep < kMostSweeps && rotations > before; ++sweep) {
      before = rotations;
      for (int p = 0; p < order; ++p) {
        for (int q = 0; q < p; ++q) {
          if (std::abs(entry(p, q)) > kSettled) rotate(p, q);
        }
      }
    }
  }

  double value(int k) const { return matrix_[(k * order_) + k]; }
  const double* vector(int k) const { return vectors_.data() + (k * order_); }

  int rotations = 0;

 private:
  double& entry(int i, int j) { return matrix_[(i * order_) + j]; }

  void rotate(int p, int q) {
    const double top = entry(p, p);
    const double bottom = entry(q, q);
    const double off = entry(p, q);
    const double half = (bottom - top) / (2 * off);
    const double tangent =
        std::copysign(1.0, half) / (std::abs(half) + std::sqrt((half * half) + 1));
    const double cosine = 1 / std::sqrt((tangent * tangent) + 1);
    const double sine = tangent * cosine;
    for (double* rows : {matrix_.data(), vectors_.data()}) {
      double* __restrict first = rows + (p * order_);
      double* __restrict second = rows + (q * order_);
      for (int i = 0; i < order_; ++i) {
        const double y = first[i];
        first[i] = (cosine * y) - (sine * second[i]);
        second[i] = (sine * y) + (cosine * second[i]);
      }
    }
    entry(p, p) = top - (tangent * off);
    entry(q, q) = bottom + (tangent * off);
    entry(p, q) = entry(q, p) = 0;
    for (int i = 0; i < order_; ++i) {
      entry(i, p) = entry(p, i);
      entry(i, q) = entry(q, i);
    }
    ++rotations;
  }

  int order_;
  Reals matrix_, vectors_;
};

}  // namespace

double separate(const double* v, int size, double tolerance, std::vector<DenseCut>& cuts) {
  const int order = matrix_order(size);
  const Spectrum spectrum(v, order);
  for (int k = 0; k < order; ++k) {
    if (!(spectrum.value(k) < -tolerance)) continue;
    const double* u = spectrum.vector(k);
    Reals weights;
    weights.reserve(size);
    for (int i = 0; i < order; ++i) {
      for (int j = 0; j <= i; ++j) weights.push_back((i == j ? 1 : 2) * u[i] * u[j]);
    }
    cuts.push_back({-spectrum.value(k), std::move(weights)});
  }
  return spectrum.rotations * (40 + (3.0 * order));
}

}  // namespace pajapy::semidefinite
