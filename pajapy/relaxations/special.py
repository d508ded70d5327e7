"""Finds the structure that a faster relaxation needs, and puts that one in the model's terms."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Protocol

from pajapy.model.check import cone_violation
from pajapy.model.model import ConicModel
from pajapy.model.tolerances import FEASIBILITY
from pajapy.presolve.indicators.diagonal import Diagonals
from pajapy.problem import Floats
from pajapy.relaxations.conic.relaxation import interior_point_work
from pajapy.relaxations.newton import recognise_newton
from pajapy.relaxations.pricing.qp.master import recognise_semicontinuous
from pajapy.relaxations.protocol import Box, NodeResult, Relaxation
from pajapy.relaxations.segments.shortest_path import recognise_segments
from pajapy.run.clock import Clock
from pajapy.structure.norm_rows import with_boxes_for_balls
from pajapy.structure.objective.composite import Composite
from pajapy.structure.objective.recession import may_fall_for_ever
from pajapy.structure.objective.recovery import recover

_CHEAP_ANYWAY = 2e-3  # Python spends about this work on a conic node, however small.


class Structured(Relaxation, Protocol):
    """Works on a `Composite`: its `solution` is a point of that, and a failure is a bound of −∞."""

    name: str
    description: str


def find_structure(model: ConicModel, clock: Clock, diagonals: Diagonals) -> Special | None:
    if not len(model.integers):
        return None
    if (boxed := with_boxes_for_balls(model)) is None:
        return _recognised(model, clock, diagonals)
    # A ball that only makes its variables semicontinuous is as good as a box, if the root stays
    # inside it.
    special = _recognised(boxed, clock, diagonals)
    x = None if special is None else special.root_point(model.box)
    return special if x is not None and cone_violation(model, x) < FEASIBILITY else None


def _recognised(model: ConicModel, clock: Clock, diagonals: Diagonals) -> Special | None:
    if (problem := recover(model)) is None:
        return None
    conic_work = max(interior_point_work(model), _CHEAP_ANYWAY)
    relaxation: Structured | None = (
        recognise_segments(problem, clock)
        or recognise_semicontinuous(problem, clock, diagonals, conic_work)
        or recognise_newton(problem, clock, conic_work)
    )
    return (
        None if relaxation is None or may_fall_for_ever(problem) else Special(problem, relaxation)
    )


class Special:
    """Puts a structured relaxation in the model's terms. `fallback` takes nodes that fail."""

    cheap = True

    def __init__(self, problem: Composite, relaxation: Structured) -> None:
        self.problem, self._relaxation = problem, relaxation
        self.name, self.description = relaxation.name, relaxation.description
        self.description += " under a root" if problem.link else ""
        self.fallback: Relaxation | None = None
        self._warm: Any = None

    def solve(self, box: Box, warm: Any, cutoff: float) -> NodeResult:
        at = self._structured(box, warm or self._warm, cutoff)
        if at.bound > -math.inf or self.fallback is None:
            at.solution = None  # it is no point of the model
            return at
        return replace(self.fallback.solve(box, None, cutoff), warm=warm)

    def root_bound(self, root_box: Box) -> float:
        return self._structured(root_box, None, math.inf).bound

    def root_point(self, root_box: Box) -> Floats | None:
        solution = self._structured(root_box, None, math.inf).solution
        return None if solution is None else self.problem.lift(solution)

    def root_solution(self, root_box: Box) -> Floats | None:
        """Returns `root_point`, but leaves at zero auxiliary variables that are hard to find."""
        if (solution := self._structured(root_box, None, math.inf).solution) is None:
            return None
        return self.problem.restore(solution) if (x := self.problem.lift(solution)) is None else x

    def solve_fixed(self, values: Floats, cutoff: float) -> tuple[float, Floats | None]:
        """Returns a dual bound at these integers, and the solution if it may be below `cutoff`."""
        at = self._structured((values, values), self._warm, cutoff)
        if at.solution is None or not at.bound < cutoff:
            return at.bound, None
        return at.bound, self.problem.lift(at.solution)

    def _structured(self, box: Box, warm: Any, cutoff: float) -> NodeResult:
        link = self.problem.link
        inner = cutoff if link is None else link.inner(cutoff)
        at = self._relaxation.solve(box, warm, inner)
        self._warm = at.warm or self._warm
        if not at.bound > -math.inf:  # or NaN
            return NodeResult(-math.inf, box)
        if link is None:
            return at
        bound = link.outer(at.bound)
        slope = link.slope(at.bound, inner) if at.bound < inner < math.inf else 0.0
        reduced_costs = None if at.reduced_costs is None else slope * at.reduced_costs
        return replace(
            at,
            bound=max(bound, cutoff) if at.bound >= inner else bound,
            reduced_costs=reduced_costs,
        )
