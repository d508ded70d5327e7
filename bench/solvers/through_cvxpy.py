"""What the peers behind CVXPY share: a conic problem as a model, and one timed solve of a model."""

from __future__ import annotations

import contextlib
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from bench.solvers import Answer, Settings, Unsupported
from pajapy.problem import Bools, ConeKind, Floats, Problem


def solve_model_with(
    solver: str,
    model: cp.Problem,
    time_limit: float,
    options: Callable[[float], dict[str, Any]],
    interpret: Callable[[Any], Answer],
    admit: Callable[[dict[str, Any]], None] = lambda data: None,
) -> Answer:
    """`options` gets the seconds left; `interpret` reads the raw answer to the compiled model.

    `admit` sees the compiled model first, and may find it unsupported.
    """
    started = time.perf_counter()
    try:
        data, chain, inverse = model.get_problem_data(solver)
    except cp.SolverError as error:
        raise Unsupported(f"CVXPY does not give {solver} these cones") from error
    compiled = time.perf_counter() - started
    admit(data)
    raw = chain.solve_via_data(model, data, solver_opts=options(max(time_limit - compiled, 0.0)))
    answer = interpret(raw)
    with contextlib.suppress(cp.SolverError):  # raised for a limit without a point
        model.unpack_results(raw, chain, inverse)
    sense = -1 if isinstance(model.objective, cp.Maximize) else 1
    offset = float(inverse[-1]["offset"])
    bound = None if answer.bound is None else sense * (answer.bound + offset)
    incumbents = answer.incumbents and [(t, sense * (v + offset)) for t, v in answer.incumbents]
    times = {"compile": compiled, **answer.times}
    # CVXPY evaluates the objective anew, and makes NaN of a perspective at 0 / 0.
    value = model.solution.opt_val if np.isnan(model.value or 0.0) else model.value
    return replace(answer, objective=value, bound=bound, times=times, incumbents=incumbents)


def solve_problem_with(
    solve_model: Callable[[cp.Problem, Settings], Answer], problem: Problem, settings: Settings
) -> Answer:
    if any(cone.kind in (ConeKind.PSD, ConeKind.POWER) for cone in problem.cones):
        raise Unsupported("the solver has no PSD or power cone")
    x = _variables(problem)
    objective = problem.c @ x + problem.offset
    if problem.P is not None:
        objective += cp.quad_form(x, problem.P) / 2
    sense = cp.Maximize if problem.maximize else cp.Minimize
    answer = solve_model(cp.Problem(sense(objective), _constraints(problem, x)), settings)
    return replace(answer, x=None if x.value is None else np.asarray(x.value).ravel())


def _variables(problem: Problem) -> cp.Expression:
    """Integers within [0, 1] are declared boolean, as a modeller would declare them."""
    integer = np.isin(np.arange(len(problem.c)), problem.integers)
    boolean = integer & _within_unit_interval(problem)
    kinds = [(boolean, {"boolean": True}), (integer & ~boolean, {"integer": True}), (~integer, {})]
    parts = [cp.Variable(int(mask.sum()), **kind) for mask, kind in kinds if mask.any()]
    order = np.concatenate([np.flatnonzero(mask) for mask, _ in kinds])
    return cp.hstack(parts)[np.argsort(order)]


def _within_unit_interval(problem: Problem) -> Bools:
    A, cones = problem.A, problem.cones
    inequality = np.repeat([c.kind is ConeKind.NONNEGATIVE for c in cones], [c.size for c in cones])
    rows = np.flatnonzero(inequality.astype(bool) & (np.diff(A.indptr) == 1))
    a, columns = A.data[A.indptr[rows]], A.indices[A.indptr[rows]]
    limits: Floats = -problem.b[rows] / a
    lower, upper = problem.lower.copy(), problem.upper.copy()
    np.maximum.at(lower, columns[a > 0], limits[a > 0])
    np.minimum.at(upper, columns[a < 0], limits[a < 0])
    return (lower >= 0) & (upper <= 1)


def _constraints(problem: Problem, x: cp.Expression) -> list[cp.Constraint]:
    """One constraint for all the cones of a kind and size, which keeps compilation short."""
    firsts: dict[tuple[ConeKind, int], list[int]] = defaultdict(list)
    first = 0
    for cone in problem.cones:
        if cone.kind in (ConeKind.ZERO, ConeKind.NONNEGATIVE):
            firsts[cone.kind, 1].extend(range(first, first + cone.size))
        else:
            firsts[cone.kind, cone.size].append(first)
        first += cone.size
    constraints = []
    for sign, limits in ((1, problem.lower), (-1, problem.upper)):
        if len(bounded := np.flatnonzero(np.isfinite(limits))):
            constraints.append(sign * x[bounded] >= sign * limits[bounded])
    for (kind, size), starts in firsts.items():
        if not starts:
            continue
        rows = np.add.outer(np.arange(size), starts).ravel()
        v = cp.reshape(problem.A[rows] @ x + problem.b[rows], (size, len(starts)), order="C")
        if kind is ConeKind.ZERO:
            constraints.append(v == 0)
        elif kind is ConeKind.EXPONENTIAL:
            constraints.append(cp.ExpCone(v[0], v[1], v[2]))
        elif size == 1 or (kind is ConeKind.ROTATED and size == 2):
            constraints.append(v >= 0)
        elif kind is ConeKind.ROTATED:
            rest = cp.vstack([v[:1] - v[1:2], math.sqrt(2) * v[2:]])
            constraints.append(cp.SOC(v[0] + v[1], rest))
        else:
            constraints.append(cp.SOC(v[0], v[1:]))
    return constraints
