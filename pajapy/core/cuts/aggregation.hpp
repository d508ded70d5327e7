// The equations that are rounded: rows of the tableau, and sums of rows along continuous variables.
#pragma once

#include "cuts/rounding.hpp"

namespace pajapy {

// `sum` is room to work in.
void round_tableau_row(Basis& basis, int column, const Rows& rows, Rounding& rounding,
                       Accumulator& sum, std::vector<Inequality>& cuts);

void separate_tableau(Basis& basis, const Rows& rows, Rounding& rounding, double until_work,
                      std::vector<Inequality>& cuts);

// The rows are taken in turn from the one numbered `first`.
void separate_paths(const Rows& rows, Rounding& rounding, Clock& clock, int first,
                    double until_work, std::vector<Inequality>& cuts);

}  // namespace pajapy
