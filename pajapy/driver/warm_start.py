"""What one solve leaves for the next solve of the same model with other data.

Nothing here is a fact about the old data. Each part only steers, or is valid for any data, or
compares the numbers that it came from.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from pajapy.model.scaling_cache import ScalingCache
from pajapy.options import Options
from pajapy.presolve.indicators.diagonal import Diagonals
from pajapy.presolve.notes import Notes
from pajapy.problem import Floats, Problem
from pajapy.run.backoff import Backoff
from pajapy.search.history import SearchHistory

_RECENT = 5  # distinct values of the integers
_SHORT = 0.5  # work; after a longer search, no short cut before it is worth its risk
_SURPRISE = 10  # times the last search's work, beyond a short one's: then presolve runs in full
_FRESH_LOOK = 50  # solves, after which every step gets another chance


class Habits:
    """The short cuts that earlier solves suggest."""

    def __init__(self) -> None:
        self.notes, self.diagonals = Notes(), Diagonals()
        self.turns: dict[str, Backoff] = defaultdict(Backoff)
        self.solves, self.patience = 0, np.inf


class WarmStart:
    def __init__(self) -> None:
        self.recent: list[Floats] = []  # points, the latest first
        self.units, self.small_turns = ScalingCache(), Backoff()
        self.experience, self.habits = SearchHistory(), Habits()
        self._pattern: tuple[Any, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a model starts afresh, as an engine's factors cannot be copied."""
        return WarmStart, (), {"recent": self.recent}

    def keep_point(self, problem: Problem, x: Floats) -> None:
        whole = x[problem.integers]
        others = [old for old in self.recent if (old[problem.integers] != whole).any()]
        self.recent = [x.copy(), *others][:_RECENT]

    def begin(self, problem: Problem, options: Options) -> None:
        """Habits last while the options and the places of the nonzeros stay the same."""
        matrices = [M for M in (problem.A, problem.P) if M is not None]
        places = [a.tobytes() for M in matrices for a in (M.indices, M.indptr)]
        pattern = problem.cones, replace(options, time_limit=None, verbose=False), *places
        if pattern != self._pattern or self.habits.solves >= _FRESH_LOOK:
            self._pattern, self.habits = pattern, Habits()

    def end(self, work: float, sound: bool) -> None:
        if sound and work <= _SHORT:
            self.habits.solves += 1
            self.habits.patience = _SHORT + _SURPRISE * work
        else:
            self.habits = Habits()
