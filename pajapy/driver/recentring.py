"""Further solves, for an answer that has leant on an offset which the data did not show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from pajapy.model.check import Checker, cone_violation, row_excess
from pajapy.model.model import ConicModel
from pajapy.model.standard_form import standard_form
from pajapy.options import Options
from pajapy.problem import Floats, Problem
from pajapy.result import Result, Status
from pajapy.run.clock import remaining
from pajapy.run.log import Log, relative_gap

_MOST_SOLVES = 4
_FAR = 2.0**13  # Up to this, the tolerance of a row is below a hundredth.
_FELT = 1e-3  # It is a violation or a gap in the user's units.
_GROSS = 1e-2  # Of the units that hold near the answer, a violation or a gap is no engine's error.


class _Flaw(Enum):
    MISSED_CONSTRAINT = auto()
    WIDE_GAP = auto()  # The point itself is sound.


def with_recentring(
    problem: Problem, options: Options, solve: Callable[[Options, Floats | None, int], Result]
) -> Result:
    """`solve` is given the point to measure the variables from, and the count of earlier solves."""
    result, centre, count = solve(options, None, 0), None, 0
    while flaw := _flaw_of(problem, result, options, centre):
        if (count := count + 1) == _MOST_SOLVES:
            return replace(result, status=Status.STALLED)
        Log.of(options).say("Solving again, with the variables measured from this solution")
        nodes = remaining(options.node_limit, result.nodes)
        iterations = remaining(options.iteration_limit, result.iterations)
        rest, centre = replace(options, node_limit=nodes, iteration_limit=iterations), result.x
        last = _following(result, solve(rest, centre, count), problem.maximize)
        if flaw is _Flaw.WIDE_GAP and _is_refuted(last, result, problem.maximize):
            return replace(result, nodes=last.nodes, iterations=last.iterations)
        result = last
    return result


def _following(first: Result, last: Result, maximize: bool) -> Result:
    """Returns the last result with the work of both, and the first's bound if it has none."""
    if last.bound == (np.inf if maximize else -np.inf) and last.status is not Status.UNBOUNDED:
        last = replace(last, bound=first.bound, gap=relative_gap(last.objective, first.bound))
    return replace(
        last, nodes=first.nodes + last.nodes, iterations=first.iterations + last.iterations
    )


def _is_refuted(last: Result, sound: Result, maximize: bool) -> bool:
    """Tells whether the last bound passes a sound point, by more than that point's own gap."""
    assert sound.objective is not None
    excess = (last.bound - sound.objective) * (-1 if maximize else 1)
    return excess > abs(sound.objective - sound.bound)


def _flaw_of(
    problem: Problem, result: Result, options: Options, used: Floats | None
) -> _Flaw | None:
    """Returns how the answer would fail if measured from where it lies, and not from `used`."""
    x, value, found = result.x, result.objective, result.violations
    if x is None or value is None or result.status not in (Status.OPTIMAL, Status.STALLED):
        return None
    largest = np.abs(x if used is None else [x, used]).max(initial=0.0)
    gap = abs(value - result.bound)
    # Only the default gap of a first solve can have grown with an offset.
    is_open = used is None and options.abs_gap is None
    is_open = is_open and gap > max(options.rel_gap * abs(value), _FELT)
    is_felt = found is None or max(found.linear, found.cone) * largest > _FELT
    if largest <= _FAR or not (is_open or is_felt or used is not None):
        return None
    near = standard_form(problem, near=x)
    if used is None and not near.centre.any():
        return None
    old = standard_form(problem, near=used)
    if not (near.centre != old.centre)[np.abs(old.from_centre(x)) > _FAR].any():
        return None
    found = Checker(near).violations(x, integer_share=0.0)
    # Around an exact fit, the units that hold near the answer are those of rounding errors.
    if max(found.linear, found.cone) > _GROSS and _miss(near.unscaled, near.from_centre(x)) > _FELT:
        return _Flaw.MISSED_CONSTRAINT
    return _Flaw.WIDE_GAP if is_open and gap > _GROSS * near.model.objective_unit else None


def _miss(model: ConicModel, x: Floats) -> float:
    """Returns the largest violation of a row or a cone, in the model's own units."""
    return max(float(row_excess(model, x).max(initial=0.0)), cone_violation(model, x))
