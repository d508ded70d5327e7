"""What the neighbourhood searches share: a part of the model, and a size that adapts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pajapy.problem import Floats
from pajapy.relaxations.protocol import Box
from pajapy.run.state import State

_FROM_WORK = 0.4  # a search that ends sooner needs none
_WORK = 0.15, 0.03, 3.0  # for one neighbourhood: at least, as a share of all so far, and at most
_FIRST_SIZE = 0.25, 8, 80  # integers: this share of them, but at least and at most so many
_GROWTH = 1.5


# Searches for better solutions with so much work, and tells whether it came to an end.
Explore = Callable[[Box, float], bool]


class NeighbourhoodSearch:
    """Adapts `size`, which grows while neighbourhoods are exhausted in vain, or else shrinks."""

    def __init__(self, state: State, explore: Explore) -> None:
        self.state, self._explore = state, explore
        self.random = np.random.default_rng(state.options.seed)
        self.count = len(state.model.integers)
        self.size = float(np.clip(_FIRST_SIZE[0] * self.count, *_FIRST_SIZE[1:]))

    def is_due(self) -> bool:
        return self.state.clock.work >= _FROM_WORK and self.size < self.count

    def is_ready(self) -> bool:
        return self.state.best is not None and self.is_due()

    def incumbent(self) -> Floats:
        assert self.state.best is not None
        return np.clip(
            self.state.check.integers_of(self.state.best.original), *self.state.model.box
        )

    def search(self, neighbourhood: Box) -> None:
        state, cutoff = self.state, self.state.cutoff
        work = float(np.clip(_WORK[1] * state.clock.work, _WORK[0], _WORK[2]))
        exhausted = self._explore(neighbourhood, work)
        if state.value >= cutoff:
            self.size = max(self.size * _GROWTH if exhausted else self.size / _GROWTH, 2.0)

    def search_around(self, centre: Floats, scores: Floats) -> None:
        """Searches the integers with the highest scores, with the rest fixed at the centre."""
        box = self.state.model.box
        free = np.zeros(self.count, dtype=bool)
        free[np.argsort(-scores)[: round(self.size)]] = True
        self.search((np.where(free, box[0], centre), np.where(free, box[1], centre)))
