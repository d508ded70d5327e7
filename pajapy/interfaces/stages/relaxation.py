"""The least weighted violation of some constraints that makes a model feasible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.cvxpy.lazy import flattened
from pajapy.interfaces.cvxpy.name import solve_with_pajapy
from pajapy.interfaces.logic.calls import call_of
from pajapy.options import OptionError
from pajapy.problem import ConeKind, Floats, Problem, ProblemError, changed
from pajapy.result import Result, Status
from pajapy.solver import solve

_LINEAR = (ConeKind.ZERO, ConeKind.NONNEGATIVE)


@dataclass(frozen=True, eq=False)
class FeasibilityRelaxation:
    """What `relax_infeasibility` returns.

    Attributes:
        status: It is `optimal` if no violation is less, and `infeasible` if the other constraints
            cannot hold whatever these do.
        shortfalls: Each given constraint has an array here, in its own shape and units, of how far
            it is missed. Without a solution there is None.
        total: It is their weighted sum.
        result: It is that of the solve.
        x: It is the solution of a `Problem`. A CVXPY model's variables hold theirs.
    """

    status: Status
    shortfalls: list[Floats] | None
    total: float | None
    result: Result
    x: Floats | None = None


def relax_infeasibility(
    problem: Any, constraints: Any, weights: Sequence[Any] | None = None, **options: Any
) -> FeasibilityRelaxation:
    """Finds the least weighted violation of these constraints at which all the others hold.

    For a CVXPY model they are some of its own, and its variables are set to the solution. For a
    `Problem` they are places in its `cones`. `weights` has a positive number for each, or an array
    in its shape; by default all are 1. The objective plays no part. The options are the solver's.
    """
    if isinstance(problem, Problem):
        return _of_problem(problem, constraints, weights, options)
    return _of_model(problem, constraints, weights, options)


def _weights(given: Sequence[Any] | None, shapes: list[tuple[int, ...]]) -> list[Floats]:
    if not shapes:
        raise ProblemError("relax_infeasibility needs one or more constraints that may be missed")
    given = [1.0] * len(shapes) if given is None else given
    if not isinstance(given, Sequence | np.ndarray) or len(given) != len(shapes):
        raise OptionError(f"weights needs an entry for each of the {len(shapes)} constraints")
    found = []
    for k, (weight, shape) in enumerate(zip(given, shapes)):
        try:
            found.append(np.broadcast_to(np.asarray(weight, dtype=float), shape))
        except (TypeError, ValueError):
            raise OptionError(f"weights[{k}] must be a number, or have the shape {shape}") from None
        if not ((found[-1] > 0) & np.isfinite(found[-1])).all():
            raise OptionError(f"weights[{k}] must be positive and finite")
    return found


def _of_model(
    problem: Any, given: Any, weights: Any, options: dict[str, Any]
) -> FeasibilityRelaxation:
    import cvxpy as cp

    from pajapy.interfaces.stages.slacks import softened

    if not isinstance(problem, cp.Problem):
        kind = type(problem).__name__
        raise TypeError(f"relax_infeasibility takes a cvxpy.Problem or a Problem, not {kind}")
    chosen, own = flattened(given, "constraints must be"), set(map(id, problem.constraints))
    for k, constraint in enumerate(chosen):
        if id(constraint) not in own or any(constraint is other for other in chosen[:k]):
            fault = "is given twice" if id(constraint) in own else "is not one of the problem's own"
            raise ProblemError(f"relax_infeasibility: constraints[{k}] {fault}: {constraint}")
        if call := call_of(constraint):
            raise ProblemError(
                f"relax_infeasibility: constraints[{k}] is a row of {call}, which has no units of "
                "yours; put a slack variable inside the call, and relax slack == 0"
            )
    slacks, parts = zip(*map(softened, chosen)) if chosen else ((), ())
    prices = _weights(weights, [slack.shape for slack in slacks])
    total = sum(cp.sum(cp.multiply(price, slack)) for price, slack in zip(prices, slacks))
    softer = set(map(id, chosen))
    rows = [row for row in problem.constraints if id(row) not in softer]
    # A variable that is only in the objective gets a value too.
    anchors = [
        0 * cp.real(v) == 0 if v.is_complex() else 0 * v == 0 for v in problem.objective.variables()
    ]
    relaxed = cp.Problem(
        cp.Minimize(total), [*rows, *anchors, *(r for part in parts for r in part)]
    )
    solve_with_pajapy(relaxed, options)
    result = relaxed.solver_stats.extra_stats
    if result.x is None:
        return FeasibilityRelaxation(result.status, None, None, result)
    return _found(result, [np.asarray(slack.value) for slack in slacks], prices, None)


def _found(
    result: Result, slacks: list[Floats], prices: list[Floats], x: Floats | None
) -> FeasibilityRelaxation:
    """What is only the solver's rounding beside the largest shortfall is shown as none."""
    largest = max(float(np.max(price * slack, initial=0.0)) for price, slack in zip(prices, slacks))
    shortfalls = [np.where(p * s > 1e-9 * largest, s, 0.0) for p, s in zip(prices, slacks)]
    total = sum(float(np.sum(price * own)) for price, own in zip(prices, shortfalls))
    return FeasibilityRelaxation(result.status, shortfalls, total, result, x)


def _of_problem(
    problem: Problem, given: Any, weights: Any, options: dict[str, Any]
) -> FeasibilityRelaxation:
    cones, n = problem.cones, len(problem.c)
    places = list(given) if isinstance(given, Sequence | np.ndarray) else [given]
    if not all(isinstance(k, Integral) and 0 <= int(k) < len(cones) for k in places) or len(
        {*places}
    ) < len(places):
        raise ProblemError(
            f"constraints must be distinct places among the {len(cones)} cones, not {given!r}"
        )
    prices = _weights(
        weights, [(cones[k].size,) if cones[k].kind in _LINEAR else () for k in places]
    )
    firsts, moves, costs = np.cumsum([0, *(cone.size for cone in cones)]), [], []
    for k, price in zip(places, prices):
        own = _moves(cones[k].kind, cones[k].size, len(cones[k].weights)).tocoo()
        shape = len(problem.b), own.shape[1]
        moves.append(sp.csr_array((own.data, (own.row + firsts[k], own.col)), shape=shape))
        costs.append(np.resize(price, own.shape[1]))
    added = sum(map(len, costs))
    relaxed = changed(
        problem,
        c=np.concatenate([np.zeros(n), *costs]),
        A=sp.hstack([problem.A, *moves]),
        lower=np.append(problem.lower, np.zeros(added)),
        upper=np.append(problem.upper, np.full(added, np.inf)),
        P=None,
        offset=0.0,
        maximize=False,
    )
    if (result := solve(relaxed, **options)).x is None:
        return FeasibilityRelaxation(result.status, None, None, result)
    parts = np.split(result.x[n:], np.cumsum(list(map(len, costs)))[:-1])
    slacks = [part.reshape(-1, *price.shape).sum(axis=0) for part, price in zip(parts, prices)]
    return _found(result, slacks, prices, result.x[:n])


def _moves(kind: ConeKind, size: int, bases: int) -> sp.csr_array:
    """Returns a column for each slack, with the direction in which it moves the rows."""
    if kind in _LINEAR:
        return sp.hstack([sp.eye_array(size), -sp.eye_array(size)][: 1 + (kind is ConeKind.ZERO)])
    order = np.arange(1, size + 1)
    raised = {
        ConeKind.SECOND_ORDER: [0],
        ConeKind.ROTATED: [0, 1],
        ConeKind.EXPONENTIAL: [2],
        ConeKind.POWER: range(bases),
    }.get(kind, np.cumsum(order) - 1)
    return sp.csr_array(np.isin(order - 1, raised)[:, None] * 1.0)
