"""Lazy constraints: the user's function sees each candidate, and may refuse it with constraints.

The problem is solved in rounds, each with all constraints so far. Every round's problem is a
relaxation that is known in full, so its bound holds, and presolve may reduce it like any other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.driver.driver import Driver
from pajapy.model.check import violations
from pajapy.options import OptionError, Options
from pajapy.problem import Floats, Problem, ProblemError, changed
from pajapy.progress import Progress, Sample
from pajapy.result import Incumbent, Result, Status
from pajapy.run.clock import Clock, remaining
from pajapy.run.log import Log, relative_gap
from pajapy.run.solution_check import Judge

# It gets a candidate in the given problem's columns. Each problem that it returns holds constraints
# on those columns, and on any that were added before or are added by it.
Separate = Callable[[Incumbent], Sequence[Problem]]
_MORE_WORK, _LEAST_WORK = 2.0, 0.1  # A round ends at this multiple of its work at a first refusal.


@dataclass
class _Round:
    refusals: list[Problem]
    last: Floats | None = None  # It is the last candidate that was refused.


class Rounds:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        clock: Clock,
        separate: Separate,
        on_incumbent: Callable[[Incumbent], Any] | None,
        judge: Judge | None,
    ) -> None:
        self._given = self.problem = problem
        self._options, self._clock, self._log = options, clock, Log.of(options)
        self._separate, self._on_incumbent, self._judge = separate, on_incumbent, judge
        self._sense = -1.0 if problem.maximize else 1.0
        self._bound, self._round = -math.inf, _Round([])
        self.best: Incumbent | None = None
        self._samples: list[Sample] = []

    def solve(self, start: Callable[..., Driver], starts: Floats) -> Result:
        options, nodes, iterations, before = self._options, 0, 0, None
        while True:
            self._round, self._clock.work, self._clock.work_limit = _Round([]), 0.0, math.inf
            own = replace(
                options, node_limit=remaining(options.node_limit, nodes), solution_limit=None
            )
            judge = self._judge and self._judge_given
            driver = start(self.problem, own, on_incumbent=self._hear, judge=judge)
            result = driver.solve(self._padded(starts if self.best is None else self.best.x[None]))
            nodes, iterations = nodes + result.nodes, iterations + result.iterations
            self._clock.lift_work_limit()
            if result.status is Status.UNBOUNDED:
                raise ProblemError("the model is unbounded without its lazy constraints; bound it")
            self._bound = max(self._bound, self._sense * result.bound)
            last, closed = self._round.last, self._is_closed(driver)
            repeats = last is not None and before is not None and np.allclose(last, before, 1e-9, 0)
            if closed or last is None or repeats or self._clock.must_stop():
                return self._result(replace(result, nodes=nodes, iterations=iterations), closed)
            self.problem, before = _extended(self.problem, self._round.refusals), last
            if options.relax_integrality:
                self.problem = changed(self.problem, integers=())
            added = len(self.problem.b) - len(self._given.b)
            self._log.say(f"Solving again, with {added} rows of lazy constraints")

    def _padded(self, starts: Floats) -> Floats:
        missing = len(self.problem.c) - starts.shape[1]
        return np.pad(starts, ((0, 0), (0, missing)), constant_values=np.nan)

    def _judge_given(self, x: Floats, row_tolerances: Floats) -> float:
        assert self._judge is not None
        return self._judge(x[: len(self._given.c)], row_tolerances[: len(self._given.b)])

    def _hear(self, candidate: Incumbent) -> bool:
        clock, sense, best = self._clock, self._sense, self.best
        if best is not None and sense * candidate.objective >= sense * best.objective:
            return False
        bound = sense * max(self._bound, sense * candidate.bound)
        own = replace(candidate, x=candidate.x[: len(self._given.c)].copy(), bound=bound)
        if refusals := self._separate(own):
            self._round.refusals += refusals
            self._round.last = candidate.x[: len(own.x)]
            clock.work_limit = min(clock.work_limit, _MORE_WORK * clock.work + _LEAST_WORK)
            return False
        self.best = candidate
        self._samples.append(Sample(candidate.time, candidate.objective, bound))
        if len(self._samples) == self._options.solution_limit:
            clock.lift_work_limit()
            clock.stop(Status.SOLUTION_LIMIT)
        if self._on_incumbent is not None and self._on_incumbent(own):
            clock.lift_work_limit()
            return True
        return False

    def _is_closed(self, driver: Driver) -> bool:
        if self.best is None:
            return False
        value = self._sense * self.best.objective
        return value - self._bound <= driver.state.gap_tolerance(value)

    def _result(self, last: Result, closed: bool) -> Result:
        best, sense, n = self.best, self._sense, len(self._given.c)
        objective = None if best is None else best.objective
        bound = sense * min(self._bound, math.inf if objective is None else sense * objective)
        is_own = last.x is not None and best is not None and last.objective == objective
        status = last.status if self._round.last is None else self._clock.reason or Status.STALLED
        return replace(
            last,
            status=Status.OPTIMAL if closed else self._clock.reason or status,
            objective=objective,
            bound=bound,
            gap=last.gap if is_own and last.bound == bound else relative_gap(objective, bound),
            x=None if best is None else best.x[:n],
            duals=last.duals[: len(self._given.b)] if is_own and last.duals is not None else None,
            violations=last.violations if is_own else None,
            first_incumbent_time=self._samples[0].time if self._samples else None,
            progress=Progress([*self._samples, Sample(last.solve_time, objective, bound)]),
        )


def _extended(problem: Problem, parts: Sequence[Problem]) -> Problem:
    everything, n = [problem, *parts], max(len(part.c) for part in (problem, *parts))

    def padded(values: Floats, absent: float) -> Floats:
        return np.append(values, np.full(n - len(values), absent))

    def wide(A: sp.csr_array, rows: int) -> sp.csr_array:
        ends = np.append(A.indptr, np.full(rows - A.shape[0], A.nnz))
        return sp.csr_array((A.data, A.indices, ends), shape=(rows, n))

    return changed(
        problem,
        c=padded(problem.c, 0.0),
        A=sp.vstack([wide(part.A, len(part.b)) for part in everything], format="csr"),
        b=np.concatenate([part.b for part in everything]),
        cones=[cone for part in everything for cone in part.cones],
        integers=np.concatenate([part.integers for part in everything]),
        lower=np.max([padded(part.lower, -np.inf) for part in everything], axis=0),
        upper=np.min([padded(part.upper, np.inf) for part in everything], axis=0),
        P=None if problem.P is None else wide(problem.P, n),
    )


def separating(lazy: Callable[[Incumbent], Any], n: int) -> Separate:
    """Takes a user's function, which returns triples (A, b, cone) that mean A x + b ∈ cone."""

    def separate(candidate: Incumbent) -> list[Problem]:
        x, found, parts = candidate.x.copy(), lazy(candidate), []
        if not isinstance(found, list | tuple):
            raise OptionError(f"lazy must return a list, empty if it accepts, not {found!r}")
        for k, triple in enumerate(found):
            if not isinstance(triple, list | tuple) or len(triple) != 3:
                raise OptionError(f"lazy's constraint {k} must be (A, b, cone), not {triple!r}")
            try:
                A = triple[0] if sp.issparse(triple[0]) else np.atleast_2d(triple[0])
                parts.append(Problem(np.zeros(n), A, np.atleast_1d(triple[1]), [triple[2]]))
            except ProblemError as error:
                raise ProblemError(f"lazy's constraint {k}: {error}") from None
        if parts and not any(max(v.linear, v.cone) > 0 for v in (violations(p, x) for p in parts)):
            raise ProblemError(NOT_VIOLATED)
        return parts

    return separate


NOT_VIOLATED = "lazy returned constraints, but the candidate violates none; return [] to accept it"
