"""What one solve leaves for the next solve of the same model with other data.

Nothing here is a fact about the old data. Each part only steers, or is valid for any data, or
compares the numbers that it came from.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from pajapy.checkpoint.contents import Checkpoint
from pajapy.model.scaling_cache import ScalingCache
from pajapy.options import Options
from pajapy.presolve.indicators.diagonal import Diagonals
from pajapy.presolve.notes import Notes
from pajapy.problem import Floats, Problem
from pajapy.run.backoff import Backoff
from pajapy.search.history import SearchHistory

_RECENT = 5  # So many solutions with distinct integers are kept.
_SHORT = 0.5  # After a search of more work, no short cut before it is worth its risk.
_SURPRISE = 10  # A search of so many times the last one's work gets a full presolve.
_FRESH_LOOK = 50  # After so many solves, every step gets another chance.


class WarmStart:
    def __init__(self) -> None:
        self.recent: list[Floats] = []  # The latest solution comes first.
        self.scaling, self.history, self.small_searches = ScalingCache(), SearchHistory(), Backoff()
        self.checkpoint: Checkpoint | None = None  # It is left by a solve that was stopped.
        self._pattern: tuple[Any, ...] = ()
        self.drop_short_cuts()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a model starts afresh, as an engine's factors cannot be copied."""
        return WarmStart, (), {"recent": self.recent}

    def drop_short_cuts(self) -> None:
        """Forgets which steps came to nothing. `work_limit` ends a search that relies on that."""
        self.notes, self.diagonals, self.dives = Notes(), Diagonals(), Backoff()
        self.solves, self.work_limit = 0, math.inf

    def keep_solution(self, problem: Problem, x: Floats) -> None:
        integers = x[problem.integers]
        others = [old for old in self.recent if (old[problem.integers] != integers).any()]
        self.recent = [x.copy(), *others][:_RECENT]

    def begin(self, problem: Problem, options: Options) -> None:
        """The short cuts last while the options and the places of the nonzeros stay the same."""
        matrices = [M for M in (problem.A, problem.P) if M is not None]
        places = [a.tobytes() for M in matrices for a in (M.indices, M.indptr)]
        pattern = problem.cones, replace(options, time_limit=None, verbose=False), *places
        if pattern != self._pattern or self.solves >= _FRESH_LOOK:
            self._pattern = pattern
            self.drop_short_cuts()

    def end(self, work: float, has_searched: bool) -> None:
        if has_searched and work <= _SHORT and self.checkpoint is None:
            self.solves, self.work_limit = self.solves + 1, _SHORT + _SURPRISE * work
        else:
            self.drop_short_cuts()
