// Minimise offset + Σ (cⱼ xⱼ + ½ hⱼ xⱼ²) over bounds, ranged rows, cones and integrality.
//
// All linear forms share one numbering, that of the activities: first the n columns, then the rows,
// then the entries of the cones. Columns and rows are the constraints, and have two sides.
#pragma once

#include <cstdint>

#include "sparse.hpp"

namespace pajapy {

enum class ConeKind : std::uint8_t {
  kRotated,
  kExponential,
  kPower,
  kSemidefinite,
  kBinaryNorm,
  kGate
};

struct Cone {
  ConeKind kind;
  int first;  // The activity of its first entry.
  int size;
  double exponent;  // Only a power cone has one.
};

struct Model {
  int columns = 0;
  int constraints = 0;
  int activities = 0;
  Sparse by_row;     // Vector i − columns is the form of activity i.
  Sparse by_column;  // Its indices are those of the activities.
  Reals lower, upper;
  Reals constant;  // It is added to each activity, and is zero but for the cones' entries.
  Reals peak;      // For each entry of a norm of binaries, its value when the binary is 1.
  Reals cost, curvature;
  double offset = 0;
  std::vector<Cone> cones;
  std::vector<std::uint8_t> is_integer;
  Ints integers, curved;
  Ints gates;     // The first activity of each cone of that kind.
  Ints branched;  // The columns whose bounds a node changes: the integers, and those behind gates.

  // Derives what follows from the given arrays. Throws std::invalid_argument if they do not fit.
  void finish();

  int row_start(int activity) const { return by_row.start[activity - columns]; }
  int row_end(int activity) const { return by_row.start[activity - columns + 1]; }
};

}  // namespace pajapy
