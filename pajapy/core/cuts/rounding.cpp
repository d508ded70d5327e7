#include "cuts/rounding.hpp"

#include <tuple>

namespace pajapy {
namespace {

constexpr double kLeastFraction = 0.02;  // Nearer to an integer, rounding error could decide.
constexpr double kInside = 1e-5;
constexpr int kMostDivisors = 6, kMostComplements = 12;

double rounded(double a, double fraction) {
  const double floor = std::floor(a);
  return floor + (std::max(a - floor - fraction, 0.0) / (1 - fraction));
}

}  // namespace

Rounding::Rounding(const Rows& rows, const Implications& implications, Clock& clock)
    : rows_(rows), clock_(clock), nearest_(rows.variables()), sum_(rows.variables()) {
  for (int v = 0; v < rows.variables(); ++v) {
    if (rows.is_integer[v]) continue;
    const Substitution below = nearest_bound(v, false, implications);
    const Substitution above = nearest_bound(v, true, implications);
    // A variable bound wins a tie, since it brings in an integer to round.
    const double tie = above.bound.integer >= 0 && below.bound.integer < 0 ? 1e-7 : -1e-7;
    nearest_[v] = above.distance < below.distance + tie ? above : below;
  }
  clock.charge(30.0 * rows.variables());
}

Rounding::Substitution Rounding::nearest_bound(int v, bool is_upper,
                                               const Implications& implications) const {
  const double side = is_upper ? -1 : 1;
  const double simple = is_upper ? rows_.upper[v] : rows_.lower[v];
  Substitution best{side * (rows_.x[v] - simple), side, {-1, simple, 0}};
  if (v >= rows_.columns) return best;
  for (const VariableBound& bound : implications.bounds(v, is_upper)) {
    const double distance = side * (rows_.x[v] - bound.at(rows_.x.data()));
    const bool is_open = rows_.lower[bound.integer] < rows_.upper[bound.integer];
    if (is_open && distance < best.distance + (best.bound.integer < 0 ? 1e-7 : -1e-6)) {
      best = {distance, side, bound};
    }
  }
  return best;
}

bool Rounding::transform(const Accumulator& equation, double sign) {
  integers_.clear();
  continuous_.clear();
  sum_.clear();
  side_ = magnitude_ = continuous_value_ = continuous_squares_ = 0;
  const auto move_to_side = [&](double term) {
    side_ -= term;
    magnitude_ += std::abs(term);
  };
  for (const int v : equation.support()) {
    const double a = sign * equation[v];
    if (a == 0) continue;
    if (rows_.lower[v] == rows_.upper[v]) {
      move_to_side(a * rows_.lower[v]);
    } else if (rows_.is_integer[v]) {
      sum_.add(v, a);
    } else {
      const auto& [distance, side, bound] = nearest_[v];
      if (!(distance < kInfinity)) return false;
      move_to_side(a * bound.constant);
      if (bound.integer >= 0) sum_.add(bound.integer, a * bound.slope);
      if (a * side > 0) continue;
      continuous_.push_back({v, a * side, std::max(distance, 0.0)});
      continuous_value_ += a * side * std::max(distance, 0.0);
      continuous_squares_ += a * a;
    }
  }
  for (const int v : sum_.support()) {
    const double x = rows_.x[v];
    const bool is_high = rows_.upper[v] - x < x - rows_.lower[v];
    const double bound = is_high ? rows_.upper[v] : rows_.lower[v];
    if (sum_[v] == 0) continue;
    if (std::isinf(bound)) return false;
    move_to_side(sum_[v] * bound);
    integers_.push_back({v, is_high ? -sum_[v] : sum_[v], std::abs(x - bound), is_high});
  }
  clock_.charge(20.0 * length(equation.support()));
  return true;
}

void Rounding::complement(Term& term) {
  const double range = rows_.upper[term.variable] - rows_.lower[term.variable];
  side_ -= term.a * range;
  magnitude_ += std::abs(term.a * range);
  term = {term.variable, -term.a, range - term.value, !term.is_complemented};
}

double Rounding::efficacy(double delta) const {
  const double side = side_ / delta;
  const double fraction = side - std::floor(side);
  if (!(fraction > kLeastFraction && fraction < 1 - kLeastFraction) ||
      magnitude_ > kLargestSide * delta) {
    return 0;
  }
  const double scale = 1 / (delta * (1 - fraction));
  double miss = (scale * continuous_value_) - std::floor(side);
  double squares = scale * scale * continuous_squares_;
  for (const Term& term : integers_) {
    const double a = rounded(term.a / delta, fraction);
    miss += a * term.value;
    squares += a * a;
  }
  clock_.charge(10 + (6.0 * length(integers_)));
  return miss / std::sqrt(squares + 1e-12);
}

// Returns 0 if no divisor gives a violated cut.
double Rounding::choose_divisor() {
  double best = 0;
  double highest = kLeastEfficacy;
  const auto try_divisor = [&](double delta) {
    const double own = efficacy(delta);
    if (own <= highest) return false;
    highest = own * (1 + 1e-6);
    best = delta;
    return true;
  };
  Reals tried;
  for (const Term& term : integers_) {
    const double delta = std::abs(term.a);
    if (term.value < kInside || length(tried) >= kMostDivisors) continue;
    if (std::ranges::any_of(tried, [&](double d) { return std::abs(d - delta) < 1e-9 * d; }))
      continue;
    tried.push_back(delta);
    try_divisor(delta);
  }
  if (best == 0) return 0;
  for (const double delta : {best / 2, best / 4, best / 8}) try_divisor(delta);
  int left = kMostComplements;
  for (Term& term : integers_) {
    const double range = rows_.upper[term.variable] - rows_.lower[term.variable];
    if (term.value < kInside || std::isinf(range) || left-- <= 0) continue;
    const auto before = std::tuple{term, side_, magnitude_};
    complement(term);
    if (!try_divisor(best)) std::tie(term, side_, magnitude_) = before;
  }
  return best;
}

Inequality Rounding::cut_for(double delta) {
  const double side = std::floor(side_ / delta);
  const double fraction = (side_ / delta) - side;
  for (Term& term : integers_) term.weight = rounded(term.a / delta, fraction);
  return in_columns(1 / (delta * (1 - fraction)), side, magnitude_ / delta);
}

// The cut gives each integer its weight, and the continuous terms their coefficients times `scale`.
Inequality Rounding::in_columns(double scale, double side, double magnitude) {
  sum_.clear();
  // Adds a (v − bound) to the left of the inequality, with a slack written in the columns.
  const auto add = [&](int v, double a, double bound) {
    side += a * bound;
    magnitude += std::abs(a * bound);
    if (a == 0 || v < rows_.columns) return sum_.add(v, a);
    rows_.add_equation(v, a, sum_);
    clock_.charge(4.0 * rows_.by_row.count(v - rows_.columns));
  };
  for (const auto& [v, a, value, is_complemented, w] : integers_) {
    add(v, is_complemented ? -w : w, is_complemented ? rows_.upper[v] : rows_.lower[v]);
  }
  for (const Term& term : continuous_) {
    const auto& [distance, sign, bound] = nearest_[term.variable];
    const double w = sign * term.a * scale;
    add(term.variable, w, bound.constant);
    if (bound.integer >= 0) sum_.add(bound.integer, -w * bound.slope);
  }
  Inequality cut{{}, -side - (1e-12 * magnitude)};
  for (const int j : sum_.support()) {
    if (j < rows_.columns && sum_[j] != 0) cut.terms.push(j, -sum_[j]);
  }
  return cut;
}

bool Rounding::round(const Accumulator& equation, double sign, std::vector<Inequality>& cuts) {
  if (!transform(equation, sign)) return false;
  const double delta = choose_divisor();
  if (delta > 0) cuts.push_back(cut_for(delta));
  return separate_cover(cuts) || delta > 0;
}

}  // namespace pajapy
