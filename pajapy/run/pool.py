"""The state of a search for several solutions that differ in some of their integers.

The value to beat is that of the last solution wanted, and the bound is on the solutions not yet
found.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pajapy.options import Options
from pajapy.problem import Floats, Ints
from pajapy.run.clock import Clock
from pajapy.run.log import Log
from pajapy.run.solution_check import CheckedSolution, SolutionCheck
from pajapy.run.state import State


@dataclass(frozen=True, eq=False)
class Wanted:
    count: float
    within: float | None  # relative to the best
    over: Ints  # the user's columns in which the solutions must differ


class PoolState(State):
    def __init__(
        self, check: SolutionCheck, options: Options, clock: Clock, log: Log, wanted: Wanted
    ) -> None:
        self._wanted = wanted
        self._points: dict[bytes, CheckedSolution] = {}
        super().__init__(check, options, clock, log)

    def use(self, check: SolutionCheck) -> None:
        super().use(check)
        model = self.model
        self.distinct = np.isin(model.origin[model.integers], self._wanted.over)
        # A MILP engine cannot be told to branch on those integers first.
        self.proof.suits_milp &= bool(self.distinct.all())

    def take(self, point: CheckedSolution, is_news: bool = True) -> None:
        key = self._key(point.original)
        if (known := self._points.get(key)) is not None and known.value <= point.value:
            return
        if point.value > self.value + self.gap_tolerance():
            return
        if known is None and self.bound - point.value > self.margin(point.value):
            self.proof.wrong_bounds += 1
            self.proof.distrust_milp()
            self.proof.forget_bound()
        self._points[key] = point
        ranked, wanted = self._ranked(), self._wanted
        # Without its x, the best solution is not handed to a MILP engine, which would prune by it.
        self.best = replace(ranked[0], x=None)
        self.value = (
            ranked[int(wanted.count) - 1].value if len(ranked) >= wanted.count else math.inf
        )
        if wanted.within is not None:
            # With `within` above 1, a better solution below zero would raise the limit.
            lowest = min(self.bound, self.best.value) if wanted.within > 1 else self.best.value
            limit = max(
                self._limit(), np.nan_to_num(lowest + wanted.within * abs(lowest), nan=np.inf)
            )
            self.value = min(self.value, limit + 2 * self.gap_tolerance(limit))
        self.proof.bound = min(self.bound, self.value)
        self.report(improved=True)

    def refutes(self, bound: float) -> bool:
        return False

    def has_no_news(self, box: tuple[Floats, Floats], bound: float) -> bool:
        """Returns whether the box has one choice of those integers, with a known best solution."""
        distinct = self.distinct
        if self.best is None or distinct is None or (box[0] < box[1])[distinct].any():
            return False
        model, original = self.model, self.best.original.copy()
        columns = model.origin[model.integers][distinct]
        original[columns] = box[0][distinct] + self.check.standard.centre[columns]
        known = self._points.get(self._key(original))
        return known is not None and known.value - bound <= self.gap.at(known.value, known)

    def proved(self) -> list[CheckedSolution]:
        """Returns the solutions, best first, each within the gap of the best that is left."""
        ranked = self._ranked()[: int(min(self._wanted.count, len(self._points)))]
        return [
            point
            for point in ranked
            if point.value - self.bound <= self.gap.at(point.value, point)
            and point.value <= self._limit() + self.gap.precision(point.value, point)
        ]

    def _ranked(self) -> list[CheckedSolution]:
        return sorted(self._points.values(), key=lambda point: point.value)

    def _limit(self) -> float:
        if self.best is None or self._wanted.within is None:
            return math.inf
        return self.best.value + self._wanted.within * abs(self.best.value)

    def _key(self, original: Floats) -> bytes:
        return (np.round(original[self._wanted.over]) + 0.0).tobytes()
