// What branching on each integer has brought, down and up.
#pragma once

#include <array>

#include "sparse.hpp"

namespace pajapy {

// A mean for each column and direction. One without observations counts as the mean of all.
class Means {
 public:
  explicit Means(int columns) : counts_(2 * static_cast<std::size_t>(columns)), sums_(counts_) {}

  void add(int j, bool up, double sum, double count = 1) {
    counts_[place(j, up)] += count;
    sums_[place(j, up)] += sum;
    total_count_ += count;
    total_ += sum;
  }
  double count(int j, bool up) const { return counts_[place(j, up)]; }
  double sum(int j, bool up) const { return sums_[place(j, up)]; }
  double overall() const { return total_count_ > 0 ? std::max(total_, 0.0) / total_count_ : 0; }
  double mean(int j, bool up) const {
    return count(j, up) > 0 ? sum(j, up) / count(j, up) : overall();
  }

 private:
  static int place(int j, bool up) { return (2 * j) + static_cast<int>(up); }

  Reals counts_, sums_;
  double total_count_ = 0, total_ = 0;
};

struct Pseudocosts {
  explicit Pseudocosts(int columns) : rise(columns), deductions(columns), prunings(columns) {}

  void record(int j, bool up, double distance, double gain) {
    if (std::isfinite(gain) && distance > 1e-4) rise.add(j, up, std::max(gain, 0.0) / distance);
  }

  // The product rule, with prunings and deductions to break ties (Achterberg and Berthold, 2009).
  double score(int j, double down, double up) const {
    const auto product = [](double a, double b, double typical) {
      const double least = (1e-4 * typical) + 1e-30;
      return std::max(a, least) * std::max(b, least) / ((typical * typical) + 1e-60);
    };
    const auto share = [&](const Means& means) {
      const double x = product(means.mean(j, false), means.mean(j, true), means.overall());
      return x / (1 + x);
    };
    return product(down, up, rise.overall()) + (1e-5 * (share(prunings) + share(deductions)));
  }

  Means rise;  // It is that of the bound, for each unit that the integer is moved.
  Means deductions, prunings;
};

}  // namespace pajapy
