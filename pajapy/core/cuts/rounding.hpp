// Complemented mixed-integer rounding (Marchand and Wolsey, 2001).
//
// Bounds and variable bounds turn an equation into Σ aⱼ yⱼ − Σ cₖ sₖ ≤ b, with integer yⱼ ≥ 0 and
// sₖ ≥ 0. After division by some δ, with f and fⱼ the fractional parts of b and aⱼ,
//   Σ (⌊aⱼ⌋ + (fⱼ − f)⁺ / (1 − f)) yⱼ − Σ cₖ sₖ / (1 − f) ≤ ⌊b⌋.
// On a row of the tableau this is Gomory's cut, and with variable bounds it gives flow covers.
#pragma once

#include "cuts/implications.hpp"
#include "cuts/rows.hpp"

namespace pajapy {

class Rounding {
 public:
  Rounding(const Rows& rows, const Implications& implications, Clock& clock);

  // Rounds sign · equation ≤ 0, and appends the cuts that the point violates.
  bool round(const Accumulator& equation, double sign, std::vector<Inequality>& cuts);
  // How far a continuous variable is from its nearest bound, variable or not.
  double distance(int v) const { return nearest_[v].distance; }

 private:
  // The variable is bound + side · s, for some s ≥ 0.
  struct Substitution {
    double distance = kInfinity;
    double side = 0;
    VariableBound bound{-1, 0, 0};
  };
  struct Term {
    int variable;
    double a;
    double value;
    bool is_complemented = false;
    double weight = 0;  // It is the coefficient in the cut.
  };

  static constexpr double kLargestSide =
      1e6;  // In divisors; beyond it rounding error could decide.
  static constexpr double kLeastEfficacy = 1e-4;

  Substitution nearest_bound(int v, bool is_upper, const Implications& implications) const;
  bool transform(const Accumulator& equation, double sign);
  void complement(Term& term);
  double efficacy(double delta) const;
  double choose_divisor();
  Inequality cut_for(double delta);
  bool separate_cover(std::vector<Inequality>& cuts);
  Inequality in_columns(double scale, double side, double magnitude);

  const Rows& rows_;
  Clock& clock_;
  std::vector<Substitution> nearest_;
  Accumulator sum_;
  std::vector<Term> integers_, continuous_;
  double side_ = 0, magnitude_ = 0;
  double continuous_value_ = 0, continuous_squares_ = 0;
};

}  // namespace pajapy
