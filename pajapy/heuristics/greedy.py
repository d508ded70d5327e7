"""A first solution before any relaxation: under a cardinality limit, the steepest indicators."""

from __future__ import annotations

import numpy as np

from pajapy.heuristics.fixing import Fixer
from pajapy.model.model import Model
from pajapy.model.rotation import rotated_block
from pajapy.presolve.step import Presolved
from pajapy.problem import Floats
from pajapy.relaxations.protocol import NodeResult
from pajapy.run.clock import Clock
from pajapy.sparse import row_numbers, sums
from pajapy.structure.cardinality import knapsack_rows
from pajapy.structure.indicators import indicators
from pajapy.subproblems.solver import Subproblems

_LEAST_NONZEROS = 10_000  # with fewer, the root relaxation takes no longer than this


class Greedy:
    name = "greedy"

    def __init__(self, presolved: Presolved, clock: Clock, subproblems: Subproblems) -> None:
        self._presolved, self._clock, self._subproblems = presolved, clock, subproblems
        self._model = presolved.plain or presolved.model

    def is_ready(self) -> bool:
        model = self._model
        if model.nonzeros < _LEAST_NONZEROS or not model.binary[model.integers].all():
            return False
        rows, limits = knapsack_rows(model, model.binary)
        return bool((rows @ np.ones(model.n) > len(model.integers) / 2 + limits).any())

    def run(self, at: NodeResult) -> None:
        model = self._model
        literal = indicators(model)
        semicontinuous = (literal >= 0) & ~model.integer
        appeal = sums(literal[semicontinuous] // 2, _pulls(model)[semicontinuous], model.n)[
            model.integers
        ]
        if appeal.any():
            order = np.argsort(-appeal, kind="stable")
            box, done = Fixer(model, self._clock).fix(model.box, order, np.ones(len(order)))
            if done:
                by_origin = np.zeros(model.origins)
                by_origin[model.origin[model.integers]] = box[0]
                self._subproblems.solve(self._presolved.integers_of(by_origin))


def _pulls(model: Model) -> Floats:
    """Returns each column's slope at zero, from its cost or else its squares, over their length."""
    slope, length = model.c, np.zeros(model.n)
    if (found := rotated_block(model)) is not None:
        (block, family), rows = found, row_numbers(found[0].G)
        a, columns = block.G.data * family.is_x[rows], block.G.indices
        length = np.sqrt(sums(columns, a**2, model.n))
        slope = np.where(slope != 0, slope, sums(columns, a * block.h[rows], model.n))
    slope = np.where(model.lower < 0, np.abs(slope), -slope)
    return slope / np.where(length > 0, length, 1.0)
