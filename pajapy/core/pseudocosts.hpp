// What branching on each integer has brought, down and up.
#pragma once

#include <array>

#include "domain.hpp"
#include "outbox.hpp"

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

struct Observation {
  // The rise is that of the bound, for each unit that the integer is moved.
  enum Kind : std::uint8_t { kRise, kDeductions, kPruning };

  Kind kind;
  bool up;
  int column;
  double sum;
  double count = 1;
};

class Pseudocosts {
 public:
  explicit Pseudocosts(int columns) : means_{Means(columns), Means(columns), Means(columns)} {}

  const Means& rise() const { return means_[Observation::kRise]; }
  void add(const Observation& seen) {
    means_[seen.kind].add(seen.column, seen.up, seen.sum, seen.count);
  }
  void observe(Observation::Kind kind, const BoundChange& branch, double value) {
    const Observation seen{kind, !branch.is_upper, branch.column, value};
    add(seen);
    outbox.put(seen);
  }
  void record(const BoundChange& branch, double distance, double gain) {
    if (!std::isfinite(gain) || distance <= 1e-4) return;
    observe(Observation::kRise, branch, std::max(gain, 0.0) / distance);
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
    return product(down, up, rise().overall()) + (1e-5 * (share(means_[Observation::kPruning]) +
                                                          share(means_[Observation::kDeductions])));
  }

  Outbox<Observation> outbox;

 private:
  std::array<Means, 3> means_;
};

}  // namespace pajapy
