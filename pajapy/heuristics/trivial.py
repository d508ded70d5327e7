"""A first solution before any relaxation: all integers nearest to zero, or all at one bound."""

from __future__ import annotations

import numpy as np

from pajapy.heuristics.fixing import Fixer
from pajapy.relaxations.protocol import NodeResult
from pajapy.run.state import State
from pajapy.subproblems.solver import Subproblems


class Trivial:
    name = "trivial"

    def __init__(self, state: State, fixer: Fixer, subproblems: Subproblems) -> None:
        self._state, self._fixer, self._subproblems = state, fixer, subproblems

    def is_ready(self) -> bool:
        return self._state.best is None

    def run(self, at: NodeResult) -> None:
        lower, upper = at.box
        zero = np.clip(0.0, lower, upper)
        for target in zero, upper, lower:
            if not self.is_ready() or self._state.is_over():
                return
            target = np.where(np.isfinite(target), target, zero)
            box, done = self._fixer.fix(at.box, np.arange(len(target)), target)
            if done:
                self._subproblems.solve(box[0])
