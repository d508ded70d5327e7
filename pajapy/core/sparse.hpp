// Numbers, vectors and sparse matrices.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>
#include <vector>

namespace pajapy {

using Reals = std::vector<double>;
using Ints = std::vector<int>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

template <class Container>
int length(const Container& items) {
  return static_cast<int>(items.size());
}

inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

// Four partial sums let the compiler use vector instructions.
inline double dot(const double* a, const double* b, int size) {
  std::array<double, 4> sums{};
  int i = 0;
  for (; i + 3 < size; i += 4) {
    for (int k = 0; k < 4; ++k) sums[k] += a[i + k] * b[i + k];
  }
  for (; i < size; ++i) sums[0] += a[i] * b[i];
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

inline void add_multiple(double factor, const double* __restrict x, double* __restrict y,
                         int size) {
  for (int i = 0; i < size; ++i) y[i] += factor * x[i];
}

// One sparse vector.
struct Terms {
  Ints index;
  Reals value;

  void push(int i, double v) {
    index.push_back(i);
    value.push_back(v);
  }
  double dot(const double* x) const {
    double sum = 0;
    for (int k = 0, end = length(index); k < end; ++k) sum += value[k] * x[index[k]];
    return sum;
  }
};

// A list of sparse vectors: the rows of a matrix, or its columns.
struct Sparse {
  Ints start{0};
  Ints index;
  Reals value;

  int size() const { return length(start) - 1; }
  int nonzeros() const { return length(index); }
  int count(int k) const { return start[k + 1] - start[k]; }
  bool is_well_formed() const {
    return !start.empty() && start.front() == 0 && start.back() == nonzeros() &&
           std::ranges::is_sorted(start) && value.size() == index.size();
  }

  void push(int i, double v) {
    index.push_back(i);
    value.push_back(v);
  }
  void end_vector() { start.push_back(nonzeros()); }
  void truncate(int vectors) {
    start.resize(vectors + 1);
    index.resize(start[vectors]);
    value.resize(start[vectors]);
  }

  // Returns the number of entries.
  int add_to(int k, double factor, double* __restrict y) const {
    const int* __restrict places = index.data();
    const double* __restrict values = value.data();
    for (int p = start[k], end = start[k + 1]; p < end; ++p) y[places[p]] += factor * values[p];
    return count(k);
  }
  double dot(int k, const double* y) const {
    double sum = 0;
    for (int p = start[k], end = start[k + 1]; p < end; ++p) sum += value[p] * y[index[p]];
    return sum;
  }

  void transpose(int width, Sparse& result) const {
    result.start.assign(width + 2, 0);
    result.index.resize(index.size());
    result.value.resize(index.size());
    for (const int i : index) ++result.start[i + 2];
    for (int i = 0; i < width; ++i) result.start[i + 2] += result.start[i + 1];
    for (int k = 0; k < size(); ++k) {
      for (int p = start[k]; p < start[k + 1]; ++p) {
        const int q = result.start[index[p] + 1]++;
        result.index[q] = k;
        result.value[q] = value[p];
      }
    }
    result.start.pop_back();
  }
};

}  // namespace pajapy
