"""Rounds each integer to a neighbour that the rows allow, and solves the subproblem there."""

from __future__ import annotations

import itertools

import numpy as np

from pajapy.heuristics.fixing import Fixer
from pajapy.model.tolerances import INTEGRALITY
from pajapy.problem import Floats
from pajapy.relaxations.protocol import NodeResult
from pajapy.subproblems.solver import Subproblems

# Taken in turn: fixed costs favour the nearest integer, a cardinality limit favours using it up.
_THRESHOLDS = (0.02, 0.5, 0.25)


class Rounding:
    name = "rounding"

    def __init__(self, fixer: Fixer, subproblems: Subproblems) -> None:
        self._fixer, self._subproblems = fixer, subproblems
        self._thresholds = itertools.cycle(_THRESHOLDS)

    def is_ready(self) -> bool:
        return True

    def run(self, at: NodeResult) -> None:
        if at.values is not None and (integers := self.rounded(at.values)) is not None:
            self._subproblems.solve(integers)

    def rounded(self, values: Floats) -> Floats | None:
        lower, upper = self._fixer.box
        values = np.clip(values, lower, upper)
        floor = np.floor(values + INTEGRALITY)
        part = values - floor
        target, order = floor + (part > next(self._thresholds)), np.argsort(-part, kind="stable")
        box, done = self._fixer.fix((floor, np.minimum(upper, floor + 1)), order, target)
        return box[0] if done else None
