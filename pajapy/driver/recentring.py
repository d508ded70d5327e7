"""Further solves, for an answer that has leant on an offset which the data did not show."""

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

_MOST_SOLVES = 4
_FAR = 2.0**13  # Up to this, the tolerance of a row is below a hundredth.
_FELT = 1e-3  # It is a violation in the user's units.
_GROSS = 1e-2  # Of the units that hold near the answer, a violation or a gap is no engine's error.


def with_recentring(
    problem: Problem, options: Options, solve: Callable[[Options, Floats | None, int], Result]
) -> Result:
    """`solve` is given the point to measure the variables from, and the count of earlier solves."""
    result, centre, count = solve(options, None, 0), None, 0
    while _is_off_centre(problem, result, options, centre):
        if (count := count + 1) == _MOST_SOLVES:
            return replace(result, status=Status.STALLED)
        Log.of(options).say("Solving again, with the variables measured from this solution")
        nodes = _left(options.node_limit, result.nodes)
        iterations = _left(options.iteration_limit, result.iterations)
        rest, centre = replace(options, node_limit=nodes, iteration_limit=iterations), result.x
        result = _following(result, solve(rest, centre, count), problem.maximize)
    return result


def _left(limit: int | None, used: int) -> int | None:
    return None if limit is None else max(limit - used, 0)


def _following(first: Result, last: Result, maximize: bool) -> Result:
    """Returns the last result with the work of both, and the first's bound if it has none."""
    if last.bound == (np.inf if maximize else -np.inf) and last.status is not Status.UNBOUNDED:
        last = replace(last, bound=first.bound, gap=relative_gap(last.objective, first.bound))
    return replace(
        last, nodes=first.nodes + last.nodes, iterations=first.iterations + last.iterations
    )


def _is_off_centre(problem: Problem, result: Result, options: Options, used: Floats | None) -> bool:
    """Tells whether the answer would fail if measured from where it lies, and not from `used`."""
    x, value, found = result.x, result.objective, result.violations
    if x is None or value is None or result.status not in (Status.OPTIMAL, Status.STALLED):
        return False
    largest = np.abs(x if used is None else [x, used]).max(initial=0.0)
    gap = abs(value - result.bound)
    # Only the default gap of a first solve can have grown with an offset.
    is_open = used is None and options.abs_gap is None and gap > options.rel_gap * abs(value)
    is_felt = found is None or max(found.linear, found.cone) * largest > _FELT
    if largest <= _FAR or not (is_open or is_felt or used is not None):
        return False
    near = standard_form(problem, near=x)
    if used is None and not near.centre.any():
        return False
    old = standard_form(problem, near=used)
    if not (near.centre != old.centre)[np.abs(old.from_centre(x)) > _FAR].any():
        return False
    found = Checker(near).violations(x, integer_share=0.0)
    is_wide = is_open and gap > _GROSS * near.model.objective_unit
    return is_wide or max(found.linear, found.cone) > _GROSS
