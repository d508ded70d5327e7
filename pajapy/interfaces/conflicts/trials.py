"""The sub-solves, which share one time limit, and the smallest set that they proved infeasible."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pajapy.interfaces.conflicts.certificates import row_weights
from pajapy.interfaces.conflicts.system import System
from pajapy.options import parse_options
from pajapy.problem import Bools, ConeKind, Floats, Problem
from pajapy.result import Status
from pajapy.run.clock import Clock
from pajapy.run.solution_check import Judge
from pajapy.solver import solve_judged

# A search over unbounded integers may never end, and dropping bounds makes such searches.
_LEAST_NODES = 10_000
_TIMES_LONGEST_PROOF = 100


class Stopped(Exception):
    """The time limit was reached."""


class Trials:
    def __init__(self, system: System, options: Mapping[str, Any]) -> None:
        parsed = parse_options(options)
        self._system, self._clock, self._verbose = system, Clock(parsed.time_limit), parsed.verbose
        self._options = {"threads": 1, **options, "verbose": False}
        self._longest_proof = 0
        self.proved: Bools | None = None
        self.weights: Floats | None = None  # of the members, in the last proof's certificate
        self.count = 0

    def seconds_left(self) -> float:
        return self._clock.seconds_left()

    def run(self, members: Bools, *, relaxed: bool = False) -> Status:
        """Solve these members alone; if they are infeasible, they become `proved`."""
        if self._clock.must_stop():
            raise Stopped
        subsystem = self._system.subsystem(members)
        problem = _relaxation(subsystem.problem) if relaxed else subsystem.problem
        options: dict[str, Any] = self._options | {"time_limit": self._clock.seconds_left()}
        if self.proved is not None and _has_unbounded_integer(problem):
            most = max(_LEAST_NODES, _TIMES_LONGEST_PROOF * self._longest_proof)
            options.setdefault("node_limit", most)
        result = solve_judged(problem, _judge(problem), start=None, on_incumbent=None, **options)
        self.count += 1
        status = Status.OPTIMAL if result.x is not None else result.status
        if self._verbose:
            verdict = "feasible" if status is Status.OPTIMAL else status
            print(f"Solve {self.count}: {members.sum()} entries{', relaxed' * relaxed}: {verdict}")
        if status is Status.INFEASIBLE:
            self.proved, self.weights = members, None
            self._longest_proof = max(self._longest_proof, result.nodes)
            if result.duals is not None:
                weights = row_weights(problem, result.duals)
                self.weights = self._system.totals(subsystem.rows, weights)
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if status is Status.TIME_LIMIT:
            raise Stopped
        return status


def _relaxation(problem: Problem) -> Problem:
    lower, upper = problem.lower, problem.upper
    return Problem(problem.c, problem.A, problem.b, problem.cones, lower=lower, upper=upper)


def _judge(problem: Problem) -> Judge | None:
    """log 0 has no value, though e^t ≤ 0 is within any tolerance once t is low enough."""
    ends = np.cumsum([cone.size for cone in problem.cones], dtype=np.int64)
    last = ends[np.array([cone.kind is ConeKind.EXPONENTIAL for cone in problem.cones], dtype=bool)]
    # Where the middle entry of the cone is a positive constant, the last must be positive.
    rows = last[(np.diff(problem.A.indptr)[last - 2] == 0) & (problem.b[last - 2] > 0)] - 1
    if not len(rows):
        return None
    A, b = problem.A[rows], problem.b[rows]
    sizes = abs(problem.A) @ (abs(A).sum(axis=0) > 0)
    limits = _is_inequality(problem) & (sizes > 0)
    C, d = problem.A[limits], problem.b[limits]

    def judge(x: Floats, _: Floats) -> float:
        """An entry may owe its sign to a slight miss of an inequality on its variables."""
        miss = np.max(-(C @ x + d) / sizes[limits], initial=0.0)
        return 0.0 if (A @ x + b > 2 * miss * abs(A).sum(axis=1)).all() else math.nan

    return judge


def _is_inequality(problem: Problem) -> Bools:
    kinds = np.array([cone.kind is ConeKind.NONNEGATIVE for cone in problem.cones], dtype=bool)
    return np.repeat(kinds, [cone.size for cone in problem.cones])


def _has_unbounded_integer(problem: Problem) -> bool:
    """Going by the bounds and by the inequalities on one variable."""
    if not len(problem.integers):
        return False
    A, below, above = problem.A, problem.lower > -math.inf, problem.upper < math.inf
    single = A.indptr[:-1][_is_inequality(problem) & (np.diff(A.indptr) == 1)]
    below[A.indices[single[A.data[single] > 0]]] = True
    above[A.indices[single[A.data[single] < 0]]] = True
    return not (below & above)[problem.integers].all()
