"""Earns the status `unbounded`: a solution, and a ray that is integral on the integers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.check import cone_violation, linear_violation
from pajapy.model.standard_form import StandardForm
from pajapy.options import Options
from pajapy.problem import Cone, ConeKind, Floats, Problem
from pajapy.result import Result, Status
from pajapy.run.state import State

_RAY_NODES = 2000  # an integral ray is seldom hard to find, if there is one
_LEAST_SLOPE = 1e-6  # of the objective along the ray, relative to its terms


def settle_unbounded(state: State, solve: Callable[[Problem, Options], Result]) -> None:
    """Settles a relaxation without a bound. With an improving ray, the search is then over."""
    clock, problem = state.clock, state.check.problem
    quiet = replace(state.options, verbose=False, threads=1, iteration_limit=None)

    def solved(other: Problem, options: Options) -> Result:
        result = solve(other, options)
        state.stats.nodes += result.nodes
        return result

    def find_ray(other: Problem) -> Floats | None:
        if clock.must_stop():
            return None
        x = solved(other, replace(quiet, node_limit=_RAY_NODES)).x
        if clock.reason is Status.NODE_LIMIT:
            clock.reason = None
        return x

    if not _has_ray(state.check.standard, find_ray):
        return
    state.log.say("The relaxation has an improving ray; looking for a feasible point")
    if state.best is None:
        result = solved(_feasibility_problem(problem), quiet)
        if result.status is Status.INFEASIBLE:
            state.raise_bound(math.inf)
        elif result.x is not None and (point := state.check.admit_original(result.x)):
            state.take(point)
    state.unbounded = state.best is not None
    if not state.closed:
        clock.stop(Status.STALLED)  # no method can settle what the feasibility problem left open


def _feasibility_problem(problem: Problem) -> Problem:
    return Problem(
        0 * problem.c,
        problem.A,
        problem.b,
        problem.cones,
        integers=problem.integers,
        lower=problem.lower,
        upper=problem.upper,
    )


def _ray_problem(problem: Problem) -> Problem:
    """Returns the problem of a recession direction d with P d = 0 that improves the cost by 1."""
    improvement = (1 if problem.maximize else -1) * problem.c / np.abs(problem.c).max()
    rows = [problem.A, sp.csr_array(improvement[None])]
    cones = [*problem.cones, Cone(ConeKind.NONNEGATIVE, 1)]
    if problem.P is not None:
        rows.append(problem.P)
        cones.append(Cone(ConeKind.ZERO, len(problem.c)))
    b = np.zeros(sum(cone.size for cone in cones))
    b[len(problem.b)] = -1.0
    return Problem(
        0 * problem.c,
        sp.vstack(rows),
        b,
        cones,
        integers=problem.integers,
        lower=np.where(np.isfinite(problem.lower), 0, -np.inf),
        upper=np.where(np.isfinite(problem.upper), 0, np.inf),
    )


def _has_ray(standard: StandardForm, find: Callable[[Problem], Floats | None]) -> bool:
    """Returns whether an improving ray exists. `find` gives a problem's solution, or None."""
    problem, model = standard.problem, standard.model
    if not problem.c.any() or standard.drops_inequalities:
        return False
    d = find(_ray_problem(problem))
    if d is None:
        return False
    slope = abs(problem.c @ d) / (np.abs(problem.c) @ np.abs(d))
    if model.n > len(d):  # chained power cones: the solution check has to do
        return bool(slope > 1e3 * _LEAST_SLOPE)
    # A near-ray passes the solution check if it is long enough, so its error is weighed against its
    # slope.
    recession = replace(
        model,
        lower=np.full(model.n, -np.inf),
        upper=np.full(model.n, np.inf),
        row_lower=np.where(np.isfinite(model.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(model.row_upper), 0.0, np.inf),
        blocks=tuple(replace(block, h=0 * block.h) for block in model.blocks),
    )
    d = d / standard.columns * (model.objective_unit / abs(problem.c @ d))
    error = max(linear_violation(recession, d), cone_violation(recession, d))
    return bool(slope > max(_LEAST_SLOPE, 1e3 * error))
