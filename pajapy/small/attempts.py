"""Whether the dense search gets a turn, and what it keeps for the next problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pajapy.options import Options
from pajapy.problem import Floats, Problem
from pajapy.run.backoff import Backoff
from pajapy.run.clock import Clock
from pajapy.run.gate import Judge
from pajapy.small.form import Unsuitable, is_small, matrices_of
from pajapy.small.search import Outcome, Prepared, Search

# About what the full solver takes on a small model: a MILP engine is quicker than cuts on a cone.
_LINEAR_WORK, _CURVED_WORK = 0.02, 0.1
_PROVEN = 2  # times as much, for a model on which the last attempt succeeded


class Attempts:
    def __init__(self) -> None:
        self._prepared: Prepared | None = None
        self._turns, self._proved = Backoff(), False

    def make(
        self,
        problem: Problem,
        options: Options,
        clock: Clock,
        starts: Floats,
        guesses: Sequence[Floats],
        judge: Judge | None,
        watch: Callable[[Outcome], None] | None,
    ) -> Outcome | None:
        wanted = options.small_models and options.algorithm == options.mip_solver == "auto"
        if not (wanted and is_small(problem)) or options.iteration_limit == 0 or clock.must_stop():
            return None
        if not self._turns.is_due():
            return None
        curved = problem.P is not None or any(c.kind == "second_order" for c in problem.cones)
        work = (_CURVED_WORK if curved else _LINEAR_WORK) * (_PROVEN if self._proved else 1)
        try:
            prepared = self.prepared(problem)
        except Unsuitable:
            return None
        search = Search(prepared, problem, options, clock, judge, watch)
        outcome = search.run(_integers(problem, starts), _integers(problem, guesses), work)
        if outcome.nodes and (
            outcome.closed or not (clock.reason or outcome.nodes == options.node_limit)
        ):
            self._turns.note(paid=outcome.closed)
            self._proved = outcome.closed
            # Its sizes may be why it failed: they came from other data.
            self._prepared = prepared if outcome.closed else None
        return outcome

    def prepared(self, problem: Problem) -> Prepared:
        """Raises `Unsuitable`."""
        if self._prepared is None or self._prepared.matrices != matrices_of(problem):
            if not is_small(problem):
                raise Unsuitable
            self._prepared = Prepared(problem)
        return self._prepared


def _integers(problem: Problem, points: Iterable[Floats]) -> list[Floats]:
    """Of those points that leave none of them open."""
    values = (x[problem.integers] for x in points)
    return [z for z in values if not np.isnan(z).any()]
