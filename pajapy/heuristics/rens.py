"""RENS: the best rounding of a relaxation's optimum (Berthold, 2014). It needs no incumbent."""

from __future__ import annotations

import numpy as np

from pajapy.heuristics.neighbourhood import NeighbourhoodSearch
from pajapy.model.tolerances import INTEGRALITY
from pajapy.relaxations.protocol import NodeResult

_MOST_FREE = 0.7  # of the integers; with more, it is the whole search over again


class Rens(NeighbourhoodSearch):
    name = "RENS"

    def is_ready(self) -> bool:
        return self.is_due()

    def run(self, at: NodeResult) -> None:
        if at.values is None:
            return
        values = np.clip(at.values, *self.state.model.box)
        lower, upper = np.floor(values + INTEGRALITY), np.ceil(values - INTEGRALITY)
        if (lower < upper).mean() <= _MOST_FREE:
            self.search((lower, upper))
