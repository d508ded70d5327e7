"""Which differences in the objective mean something, given the sizes of its terms."""

from __future__ import annotations

import math

from pajapy.model.scaling import is_positive, resolution
from pajapy.model.standard_form import StandardForm
from pajapy.model.tolerances import NEGLIGIBLE
from pajapy.options import Options
from pajapy.run.solution_check import CheckedSolution

FAR = 2.0**13  # Terms so many times smaller or larger than their unit are badly scaled.
_PRECISION = 1e-7  # A continuous problem whose primal and dual values agree so far is solved.
_HARMLESS = 10  # The solution check lets a point gain so many times the precision anyway.
_CONFIRMS = 0.01  # A bound this close to a value, relatively, shows that it is not zero.
_WIDEST = 0.01  # No cancellation excuses this share of the value, or of the objective's unit.
_MARGIN = 1.02  # A node is closed a little inside the gap, so that rounding cannot reopen that.
# The rest are relative to the size of the objective's terms.
_CANCELLATION = 1e-10  # Where terms cancel, no gap is smaller.
_ZERO = 1e-9  # A value up to this cannot be told from zero, unless a bound confirms it.
_SMALLEST = 1e-14  # Up to this it is rounding error, whatever confirms it.
_GAP_AT_ZERO = 1e-8


class GapTolerance:
    """A `solution` tells the sizes of the terms. Without one, the costs do."""

    def __init__(self, standard: StandardForm, options: Options) -> None:
        self._standard, self._options = standard, options
        self._unit = math.inf
        model = standard.model
        self._smallest = 0.0 if is_positive(model) else _SMALLEST * resolution(model)
        self.near_zeros_are_relaxed = False

    def refine(self, unit: float) -> None:
        """Takes note that the objective resolves differences of this size."""
        self._unit = min(self._unit, unit)

    def _floor(self, value: float, solution: CheckedSolution | None) -> float:
        terms, inexact, largest = 0.0, 0.0, self._standard.largest_cost
        if solution is not None:
            terms, inexact, largest = solution.terms, solution.inexact, solution.largest_unit
        # A unit is only a guess, so it counts no further than the solution bears it out.
        size = max(min(self._unit, largest), min(terms, inexact))
        smallest = min(self._smallest, _SMALLEST * largest)
        most = _WIDEST * max(abs(value), min(self._standard.model.objective_unit, largest))
        if max(_ZERO * size, smallest) < abs(value) < math.inf:
            return min(_CANCELLATION * inexact, most)
        return min(max(_GAP_AT_ZERO * size, _CANCELLATION * inexact, 2 * smallest), most)

    def at(self, value: float, solution: CheckedSolution | None) -> float:
        """Returns how far below this value a bound may be, and still prove it optimal."""
        absolute, relative = self._options.abs_gap, self._options.rel_gap
        absolute = self._floor(value, solution) if absolute is None else absolute
        return max(absolute, relative * abs(value) if math.isfinite(value) else 0.0)

    def cutoff(self, value: float, solution: CheckedSolution | None) -> float:
        """Returns the least bound that closes a node, once a solution of this value is known."""
        return value - self.at(value, solution) / (_MARGIN + self._options.rel_gap)

    def reported(self, gap: float, value: float, bound: float, solution: CheckedSolution) -> float:
        """A relative gap means nothing once the two ends cannot be told apart, or from zero."""
        is_lost = value - bound <= self._floor(value, solution)
        is_lost |= max(abs(value), value - bound) <= (self._options.abs_gap or 0.0)
        return 0.0 if is_lost and gap > self._options.rel_gap else gap

    def precision(self, value: float, solution: CheckedSolution | None) -> float:
        return max(_PRECISION * abs(value), self._floor(value, solution) / 2)

    def likely_error(self, solution: CheckedSolution) -> float:
        """Prices a unit of violation at the objective's unit, for want of duals."""
        worst = max(solution.violations.linear, solution.violations.cone)
        return worst * max(solution.terms, self._standard.model.objective_unit)

    def hides(self, solution: CheckedSolution, error: float | None = None) -> bool:
        """Tells whether the error, which violations may gain, is lost in the gap."""
        value, error = solution.value, self.likely_error(solution) if error is None else error
        harmless = _HARMLESS * self.precision(value, solution)
        return error <= max(self.at(value, solution) / 2, harmless)

    def near_zeros_explain(self, solution: CheckedSolution, error: float) -> bool:
        """A solution of the relaxed model misses the user's rows by them, however accurate."""
        most = NEGLIGIBLE * min(self._unit, solution.largest_unit)
        return self.near_zeros_are_relaxed and error <= most

    def is_below_resolution(self, solution: CheckedSolution, objective_unit: float) -> bool:
        return self._smallest < solution.terms < objective_unit / FAR

    def confirm_nonzero(self, value: float, bound: float) -> bool:
        """Tells whether the bound shows a small value to be no zero, and then resolves it."""
        size = abs(value)
        if confirmed := self._smallest < size < math.inf and abs(value - bound) < _CONFIRMS * size:
            self.refine(FAR * size)
        return confirmed
