"""A proved bound and a good point for a nonconvex quadratic program."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from pajapy.nonconvex.qp.problem import QP, checked_qp
from pajapy.nonconvex.qp.relaxation import LiftedRelaxation
from pajapy.nonconvex.qp.result import CutRound, QPBound
from pajapy.nonconvex.qp.search import BoxLocalSearch
from pajapy.options import Options
from pajapy.result import Status
from pajapy.selection import Strategy
from pajapy.selection.strategy import require_count

_OPTIMAL_GAP = Options().rel_gap
_SEARCH_SHARE = 0.25  # of the time left, at most, for one local search


def bound_qp(
    Q: Any,
    c: ArrayLike | None = None,
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    maximize: bool = False,
    selection: Strategy | str = "affinity",
    rounds: int = 20,
    cuts_per_round: int = 100,
    time_limit: float | None = None,
    seed: int = 0,
    on_round: Callable[[CutRound], bool | None] | None = None,
) -> QPBound:
    """Bound min (or max) ½ xᵀQx + cᵀx over lower ≤ x ≤ upper, A_ub x ≤ b_ub and A_eq x = b_eq.

    Q may be indefinite, and the box must be finite. `selection` is a rule's name or a
    `pajapy.selection.Strategy`. `on_round` sees each round as it ends, and stops the run by
    returning True. A run that is stopped, by that, `time_limit` or Ctrl-C, returns what it has
    proved so far. See `docs/nonconvex-bounds.md`.
    """
    started = time.monotonic()
    options = Options(time_limit=time_limit, seed=seed)
    strategy = selection if isinstance(selection, Strategy) else Strategy(selection)
    require_count("rounds", rounds, 0)
    require_count("cuts_per_round", cuts_per_round, 1)
    qp = checked_qp(Q, c, lower, upper, {"ub": (A_ub, b_ub), "eq": (A_eq, b_eq)}, maximize)
    run = _Run(qp, options, started)
    try:
        status = run.cut(rounds, cuts_per_round, strategy, on_round or (lambda _: None))
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    x = None if status is Status.INFEASIBLE else run.search.x
    objective = None if x is None else qp.objective(x)
    return QPBound(status, run.bound, objective, x, tuple(run.history), time.monotonic() - started)


class _Run:
    def __init__(self, qp: QP, options: Options, started: float) -> None:
        self._qp, self._seed, self._started = qp, options.seed, started
        self._deadline = math.inf if options.time_limit is None else started + options.time_limit
        cube = qp.on_cube()
        self._relaxation = LiftedRelaxation(cube)
        self.search = BoxLocalSearch(qp, cube, options.seed)
        self.bound = -qp.sign * math.inf
        self.history: list[CutRound] = []

    def cut(
        self, rounds: int, count: int, strategy: Strategy, on_round: Callable[[CutRound], Any]
    ) -> Status:
        relaxation, added, selection_time = self._relaxation, 0, 0.0
        self.search.explore(self._search_deadline())
        while True:
            answer = relaxation.lp.solve(self._deadline)
            if answer.point is not None:
                self.search.descend(answer.point[: len(self._qp.c)], self._search_deadline())
            stop = on_round(self._record(answer.bound, added, selection_time))
            if answer.bound == math.inf:
                return Status.INFEASIBLE
            if self._gap_is_closed():
                return Status.OPTIMAL
            if stop:
                return Status.INTERRUPTED
            if answer.point is not None and len(self.history) > rounds:
                return Status.ITERATION_LIMIT
            if answer.point is None or self._out_of_time():
                break
            before, seed = time.monotonic(), self._seed + len(self.history)
            cuts = relaxation.separate(answer.point, count, strategy, self._deadline, seed)
            added, selection_time = len(cuts[1]), time.monotonic() - before
            if self._out_of_time() or not relaxation.tighten(answer.point, cuts):
                break
        return Status.TIME_LIMIT if self._out_of_time() else Status.STALLED

    def _record(self, cube_bound: float, cuts: int, selection_time: float) -> CutRound:
        tighter = max if self._qp.sign > 0 else min
        self.bound = tighter(self.bound, self._qp.bound_from_cube(cube_bound))
        record = CutRound(
            number=len(self.history),
            bound=self.bound,
            objective=None if self.search.x is None else self._qp.objective(self.search.x),
            cuts=cuts,
            rows=len(self._relaxation.lp.sides),
            selection_time=selection_time,
            time=time.monotonic() - self._started,
        )
        self.history.append(record)
        return record

    def _gap_is_closed(self) -> bool:
        if (objective := self.history[-1].objective) is None:
            return False
        # Near zero, a gap is closed once it is down to the size of the rounding paid for.
        floor = min(1000 * self._qp.rounding_error(), 1e-9)
        allowed = max(_OPTIMAL_GAP * abs(objective), floor)
        return self._qp.sign * (objective - self.bound) <= allowed

    def _out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def _search_deadline(self) -> float:
        now = time.monotonic()
        return now + _SEARCH_SHARE * (self._deadline - now)
