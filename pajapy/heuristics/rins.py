"""RINS: the integers on which the incumbent and a relaxation agree are fixed (Danna, Rothberg and
Le Pape, 2005)."""

from __future__ import annotations

import numpy as np

from pajapy.heuristics.neighbourhood import NeighbourhoodSearch
from pajapy.relaxations.protocol import NodeResult

_AGREE = 1e-4
_STEADY = 0.2  # beside noise up to 1, so that each turn frees other integers


class Rins(NeighbourhoodSearch):
    name = "RINS"

    def run(self, at: NodeResult) -> None:
        if at.values is None:
            return
        centre, noise = self.incumbent(), self.random.random(self.count)
        apart = np.minimum(np.abs(at.values - centre), 1.0)
        # Of those that agree, the few that are on leave room for an exchange.
        agreeing = _AGREE * noise * (1 + (centre > self.state.model.box[0]))
        self.search_around(centre, apart * (_STEADY + noise) + agreeing)
