#include "model.hpp"

#include <stdexcept>
#include <string>

#include "cones/cones.hpp"

namespace pajapy {
namespace {

void need(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(std::string("the core's model needs ") + what);
}

bool all_finite(const Reals& values) {
  return std::ranges::all_of(values, [](double v) { return std::isfinite(v); });
}

void check_matrix(const Sparse& matrix, int width) {
  need(matrix.is_well_formed(), "row starts that rise from 0 to the number of entries");
  need(std::ranges::all_of(matrix.value, [](double v) { return std::isfinite(v) && v != 0; }),
       "finite, nonzero coefficients");
  Ints last_row(width, -1);
  for (int i = 0; i < matrix.size(); ++i) {
    for (int p = matrix.start[i]; p < matrix.start[i + 1]; ++p) {
      const int j = matrix.index[p];
      need(j >= 0 && j < width && last_row[j] != i, "distinct, existing columns in each row");
      last_row[j] = i;
    }
  }
}

void check_cone(const Model& model, const Cone& cone) {
  need(cone.size > 0 && cone.size <= model.activities - cone.first, "a row for each cone entry");
  if (cone.kind == ConeKind::kSemidefinite) {
    const int order = matrix_order(cone.size);
    need(order * (order + 1) / 2 == cone.size, "a triangle for each PSD cone");
  } else if (cone.kind == ConeKind::kBinaryNorm) {
    need(cone.size > 3, "a term in each norm of binaries");
    for (int i = 3; i < cone.size; ++i) need(model.peak[cone.first + i] > 0, "positive peaks");
  } else {
    need(cone.size == 3, "three entries in each second-order, exponential or power cone");
    need(cone.kind != ConeKind::kPower || (cone.exponent > 0 && cone.exponent < 1),
         "exponents between 0 and 1");
  }
}

}  // namespace

void Model::finish() {
  columns = length(cost);
  constraints = length(lower);
  check_matrix(by_row, columns);
  activities = columns + by_row.size();
  need(length(curvature) == columns && length(is_integer) == columns,
       "a cost, a curvature and a type for each column");
  need(length(upper) == constraints && constraints >= columns && constraints <= activities,
       "two sides for each column and row");
  need(length(constant) == activities - constraints && peak.size() == constant.size(),
       "a constant and a peak for each cone entry");
  need(all_finite(cost) && all_finite(curvature) && all_finite(constant) && all_finite(peak) &&
           std::isfinite(offset),
       "finite costs and constants");
  for (int i = 0; i < constraints; ++i) {
    need(lower[i] < kInfinity && upper[i] > -kInfinity, "sides that a number could meet");
  }
  constant.insert(constant.begin(), constraints, 0.0);
  peak.insert(peak.begin(), constraints, 0.0);
  int next = constraints;
  for (Cone& cone : cones) {
    cone.first = next;
    check_cone(*this, cone);
    next += cone.size;
  }
  need(next == activities, "a cone for each row without sides");

  by_row.transpose(columns, by_column);
  for (int& i : by_column.index) i += columns;
  for (int j = 0; j < columns; ++j) {
    need(curvature[j] >= 0, "a convex objective");
    if (curvature[j] > 0) curved.push_back(j);
    if (is_integer[j]) {
      integers.push_back(j);
      lower[j] = std::ceil(lower[j]);
      upper[j] = std::floor(upper[j]);
    }
  }
  branched = integers;
  for (const Cone& cone : cones) {
    if (cone.kind != ConeKind::kGate) continue;
    gates.push_back(cone.first);
    for (int p = row_start(cone.first + 2); p < row_end(cone.first + 2); ++p) {
      branched.push_back(by_row.index[p]);
    }
  }
  std::ranges::sort(branched);
  branched.erase(std::ranges::unique(branched).begin(), branched.end());
}

}  // namespace pajapy
