"""The one check that every solution passes before it counts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pajapy.model.check import Checker, acceptable, cone_violation, linear_violation
from pajapy.model.standard_form import StandardForm
from pajapy.model.tolerances import FEASIBILITY
from pajapy.presolve.step import Presolved
from pajapy.problem import Floats, Problem, source_of
from pajapy.result import Violations

# From a point and the tolerance of each row to the objective of the model that the problem was
# compiled from, in that model's own expressions; NaN if they refuse the point.
Judge = Callable[[Floats, Floats], float]


@dataclass(frozen=True, eq=False)
class CheckedSolution:
    """Holds an accepted solution. `value` is the user's objective, negated if maximised."""

    x: Floats | None  # in the presolved model; None if it has no image of that value there
    original: Floats
    value: float
    terms: float  # the sum of the objective's terms, which may cancel
    inexact: float  # the share of that which errors are proportional to
    violations: Violations
    largest_unit: float = math.inf  # The objective's scale is taken to be at most this.


@dataclass(frozen=True)
class SolutionCheck:
    standard: StandardForm
    checker: Checker
    presolved: Presolved
    judge: Judge | None = None
    # It hears of each solution of the presolved model that the user's problem refuses.
    on_refusal: Callable[[Presolved, Floats], None] | None = None

    @property
    def problem(self) -> Problem:
        return self.standard.problem

    @property
    def sense(self) -> float:
        return -1.0 if self.problem.maximize else 1.0

    def admit(self, x: Floats) -> CheckedSolution | None:
        """Checks a point of the presolved model, whose scaling may be the stricter test."""
        model = self.presolved.model
        x = np.clip(x, model.lower, model.upper)
        x[model.integers] = np.round(x[model.integers])
        if not max(cone_violation(model, x), linear_violation(model, x)) < FEASIBILITY:
            return None
        solution = self.admit_original(self.standard.user_point(self.presolved.postsolve(x)), x)
        if solution is None and self.on_refusal is not None:
            self.on_refusal(self.presolved, x)
        return solution

    def admit_original(self, original: Floats, x: Floats | None = None) -> CheckedSolution | None:
        problem, original = self.problem, self.checker.snapped(original)
        if (complete := source_of(problem).complete) is not None:
            original = complete(original)
        if not acceptable(found := self.checker.violations(original)):
            return None
        value = compiled = self.sense * problem.objective(original)
        terms, inexact = self.standard.objective_terms(original)
        if self.judge is not None:
            value = self.sense * self.judge(original, self.checker.row_tolerances(original))
        if not math.isfinite(value):
            return None
        missing = max(value - compiled, 0.0)
        x = None if missing > FEASIBILITY * inexact else x
        unit = self.standard.largest_cost * float(np.square(self.checker.magnitude(original)))
        return CheckedSolution(x, original, value, terms + missing, inexact + missing, found, unit)

    def integers_of(self, original: Floats) -> Floats:
        """Returns the presolved model's integers at a point of the user's."""
        return self.presolved.integers_of(self.by_origin(original))

    def by_origin(self, original: Floats) -> Floats:
        return np.round(original - self.standard.centre[: len(original)])
