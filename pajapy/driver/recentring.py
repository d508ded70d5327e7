"""A second solve, for an answer that has leant on an offset which the data did not show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pajapy.model.check import Checker
from pajapy.model.standard_form import standard_form
from pajapy.options import Options
from pajapy.problem import Floats, Problem
from pajapy.result import Result, Status
from pajapy.run.log import Log, relative_gap

_FAR = 2.0**13  # Up to this, the tolerance of a row is below a hundredth.
_FELT = 1e-3  # It is a violation in the user's units.
_GROSS = 1e-2  # Of the units that hold near the answer, a violation or a gap is no engine's error.


def with_recentring(
    problem: Problem, options: Options, solve: Callable[[Options, Floats | None], Result]
) -> Result:
    """`solve` measures the variables from the point that it is given, if any."""
    first = solve(options, None)
    if not _is_off_centre(problem, first, options.rel_gap):
        return first
    Log.of(options).say("Solving again, with the variables measured from this solution")

    def left(limit: int | None, used: int) -> int | None:
        return None if limit is None else max(limit - used, 0)

    nodes = left(options.node_limit, first.nodes)
    iterations = left(options.iteration_limit, first.iterations)
    last = solve(replace(options, node_limit=nodes, iteration_limit=iterations), first.x)
    no_bound = np.inf if problem.maximize else -np.inf
    if last.bound == no_bound and last.status is not Status.UNBOUNDED:
        last = replace(last, bound=first.bound, gap=relative_gap(last.objective, first.bound))
    return replace(
        last, nodes=first.nodes + last.nodes, iterations=first.iterations + last.iterations
    )


def _is_off_centre(problem: Problem, result: Result, rel_gap: float) -> bool:
    """Tells whether the answer would fail if its variables were measured from where it lies."""
    x, value, found = result.x, result.objective, result.violations
    if x is None or value is None or result.status not in (Status.OPTIMAL, Status.STALLED):
        return False
    largest, gap = np.abs(x).max(initial=0.0), abs(value - result.bound)
    is_open = gap > rel_gap * abs(value)
    is_felt = found is None or max(found.linear, found.cone) * largest > _FELT
    if largest <= _FAR or not (is_open or is_felt):
        return False
    near = standard_form(problem, near=x)
    if not near.centre.any():
        return False
    if not near.centre[np.abs(standard_form(problem).from_centre(x)) > _FAR].any():
        return False
    found = Checker(near).violations(x)
    is_wide = is_open and gap > _GROSS * near.model.objective_unit
    return is_wide or max(found.linear, found.cone) > _GROSS
