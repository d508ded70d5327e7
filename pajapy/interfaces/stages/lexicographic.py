"""Objectives in order of priority."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pajapy.interfaces.cvxpy.lazy import flattened
from pajapy.interfaces.cvxpy.name import solve_with_pajapy
from pajapy.options import OptionError, parse_options
from pajapy.problem import Cone, ConeKind, Floats, Problem, ProblemError, changed
from pajapy.result import Result, Status
from pajapy.solver import solve


@dataclass(frozen=True, eq=False)
class Lexicographic:
    """What `lexicographic` returns.

    Attributes:
        status: It is `optimal` if every stage was proved, and else that of the stage that was not.
        objectives: These are all the objectives' values at the last solution, or None without one.
        stages: Each stage that ran has its `Result` here.
        x: It is the last solution of a `Problem`. A CVXPY model's variables hold theirs.
    """

    status: Status
    objectives: tuple[float, ...] | None
    stages: tuple[Result, ...]
    x: Floats | None = None


class _Stages(Protocol):
    x: Floats | None

    def solve(self, k: int, options: dict[str, Any]) -> Result:
        """Keeps the last solution if this stage finds none."""

    def hold(self, k: int, value: float, room: float) -> None:
        """From now on, the objective may be worse than this value by at most the room."""

    def values(self) -> tuple[float, ...]: ...


def lexicographic(
    objectives: Sequence[Any],
    constraints: Any = (),
    *,
    rel_tol: ArrayLike = 1e-6,
    abs_tol: ArrayLike = 0.0,
    **options: Any,
) -> Lexicographic:
    """Solves the objectives in order, each among the solutions that are best for those before it.

    The objectives are `cp.Minimize` and `cp.Maximize` objects over a list of constraints, or cost
    vectors over a `Problem`, in its sense. A later stage may worsen an objective by the larger of
    `rel_tol` times its value and `abs_tol`; each is a number, or has one for each objective. Each
    stage starts from the last one's solution. `time_limit` covers them all, and the other options
    apply to each.
    """
    if not isinstance(objectives, Sequence | np.ndarray) or not len(objectives):
        raise ProblemError("lexicographic needs a list of one or more objectives")
    count, began = len(objectives), time.perf_counter()
    relative, absolute = _each(rel_tol, "rel_tol", count), _each(abs_tol, "abs_tol", count)
    kind = _OfProblem if isinstance(constraints, Problem) else _OfModel
    stages: _Stages = kind(objectives, constraints)
    limit, results = parse_options({"time_limit": options.get("time_limit")}).time_limit, []
    checkpoint = options.get("checkpoint")
    for k in range(count):
        if checkpoint and isinstance(checkpoint, str | os.PathLike):
            options["checkpoint"] = f"{os.fspath(checkpoint)}.{k + 1}"
        if limit is not None:
            options["time_limit"] = max(limit - (time.perf_counter() - began), 0.0)
        results.append(result := stages.solve(k, options))
        options.pop("start", None)
        if result.status is not Status.OPTIMAL or result.objective is None:
            break
        stages.hold(k, result.objective, max(relative[k] * abs(result.objective), absolute[k]))
    status = results[-1].status
    if len(results) > 1 and status is Status.INFEASIBLE:  # The last solution refutes that.
        status = Status.STALLED
    values = None if results[0].x is None else stages.values()
    return Lexicographic(status, values, tuple(results), stages.x)


def _each(given: ArrayLike, name: str, count: int) -> list[float]:
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), count).tolist()
    except (TypeError, ValueError):
        values = [math.nan]
    if not all(0 <= value < math.inf for value in values):
        raise OptionError(
            f"{name} must be a number of at least 0, or {count} of them, not {given!r}"
        )
    return values


class _OfProblem:
    def __init__(self, objectives: Sequence[Any], problem: Problem) -> None:
        self._problem, self._costs = changed(problem, P=None, offset=0.0), []
        for k, cost in enumerate(objectives):
            try:
                self._costs.append(changed(self._problem, c=cost).c)
            except ProblemError as error:
                raise ProblemError(f"objectives[{k}] does not fit the problem: {error}") from None
        self.x: Floats | None = None

    def solve(self, k: int, options: dict[str, Any]) -> Result:
        result = solve(changed(self._problem, c=self._costs[k]), **{"start": self.x, **options})
        self.x = self.x if result.x is None else result.x
        return result

    def hold(self, k: int, value: float, room: float) -> None:
        problem, sign = self._problem, -1.0 if self._problem.maximize else 1.0
        self._problem = changed(
            problem,
            A=sp.vstack([problem.A, sp.csr_array(-sign * self._costs[k][None])]),
            b=np.append(problem.b, sign * value + room),
            cones=[*problem.cones, Cone(ConeKind.NONNEGATIVE, 1)],
        )

    def values(self) -> tuple[float, ...]:
        return tuple(float(cost @ self.x) for cost in self._costs) if self.x is not None else ()


class _OfModel:
    x: Floats | None = None

    def __init__(self, objectives: Sequence[Any], constraints: Any) -> None:
        import cvxpy as cp

        self._objectives, self._rows = objectives, flattened(constraints, "constraints must be")
        for k, objective in enumerate(objectives):
            if not isinstance(objective, cp.Minimize | cp.Maximize):
                kind = type(objective).__name__
                raise TypeError(f"objectives[{k}] must be cp.Minimize or cp.Maximize, not {kind}")
        self._variables = {v.id: v for node in (*objectives, *self._rows) for v in node.variables()}

    def solve(self, k: int, options: dict[str, Any]) -> Result:
        import cvxpy as cp

        for later, objective in enumerate(self._objectives):
            if not (objective.is_dgp() if options.get("gp") else objective.is_dcp()):
                raise cp.DCPError(
                    f"objectives[{later}] is not convex by CVXPY's rules: {objective}"
                )
        problem = cp.Problem(self._objectives[k], self._rows)
        before = [(variable, variable._value) for variable in self._variables.values()]
        result = None
        try:
            solve_with_pajapy(problem, options)
            result = getattr(problem.solver_stats, "extra_stats", None)
        except cp.SolverError:
            if k == 0:
                raise
            result = Result(Status.STALLED, None, -math.inf, math.inf, None)
        finally:
            for variable, value in before if k and (result is None or result.x is None) else ():
                variable._value = value
        if result is None:
            raise ProblemError(f"the stage of objectives[{k}] has no variables")
        return result

    def hold(self, k: int, value: float, room: float) -> None:
        objective = self._objectives[k]
        is_maximized, size = objective.NAME == "maximize", objective.expr
        self._rows = [*self._rows, size >= value - room if is_maximized else size <= value + room]

    def values(self) -> tuple[float, ...]:
        found = (objective.value for objective in self._objectives)
        return tuple(math.nan if value is None else float(value) for value in found)
