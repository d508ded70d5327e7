"""Fixes the integers in a few batches, those nearest to rising first, and solves in between."""

from __future__ import annotations

import numpy as np

from pajapy.heuristics.fixing import Fixer
from pajapy.heuristics.protocol import Heuristic
from pajapy.model.tolerances import INTEGRALITY
from pajapy.problem import Floats
from pajapy.relaxations.protocol import Box, NodeResult, Relaxation
from pajapy.run.state import State
from pajapy.subproblems.solver import Subproblems

_MOST_STEPS = 8
_BATCHES = 2.5  # that the first step divides the fractional mass into
_HURRY = 1 / 3  # fewer batches at each step, so that the dive ends in time
_WORTH_RAISING = 0.3  # with no part above this, the batch goes down


class Diving:
    name = "diving"

    def __init__(
        self,
        state: State,
        relaxation: Relaxation,
        fixer: Fixer,
        rounding: Heuristic,
        subproblems: Subproblems,
    ) -> None:
        self._state, self._relaxation, self._fixer = state, relaxation, fixer
        self._rounding, self._subproblems = rounding, subproblems

    def is_ready(self) -> bool:
        return True

    def run(self, at: NodeResult) -> None:
        state = self._state
        for step in range(_MOST_STEPS):
            if at.values is None or at.bound >= state.cutoff or state.is_over():
                return
            if (np.abs(at.values - np.round(at.values)) <= INTEGRALITY).all():
                self._subproblems.solve(at.values, at.solution)
                return
            if step % 2 == 0:
                self._rounding.run(at)
            if state.is_over() or (box := self._narrowed(at.box, at.values, step)) is None:
                return
            at = self._relaxation.solve(box, at.warm, state.cutoff)

    def _narrowed(self, box: Box, x: Floats, step: int) -> Box | None:
        """Fixes a batch, preferably upward, which opens a unit or fills an assignment."""
        fractional = np.flatnonzero(np.abs(x - np.round(x)) > INTEGRALITY)
        part = x[fractional] - np.floor(x[fractional])
        count = int(np.ceil(part.sum() / max(_BATCHES - step * _HURRY, 1)))
        order = fractional[np.argsort(-part, kind="stable")[:count]]
        target = np.ceil(x) if part.max() > _WORTH_RAISING else np.floor(x)
        new = self._fixer.fix(box, order, target)[0]
        return None if all((a == b)[order].all() for a, b in zip(new, box)) else new
