"""Fixes integers to values that the rows allow, by propagating each batch."""

from __future__ import annotations

import numpy as np

from pajapy.model.model import Model
from pajapy.model.propagation import Infeasible, rounded_inward, row_sides
from pajapy.problem import Floats, Ints
from pajapy.relaxations.protocol import Box
from pajapy.run.clock import Clock

_MOST_PROPAGATIONS = 80
_ROUNDS = 3  # of one propagation


class Fixer:
    def __init__(self, model: Model, clock: Clock) -> None:
        self._model, self._clock, self.whole = model, clock, model.box
        self._sides = row_sides(model)

    def fix(self, box: Box, order: Ints, target: Floats) -> tuple[Box, bool]:
        """Fix the integers in order at their targets, or beside them where the rows forbid that.

        Tells also whether all were fixed.
        """
        model, integers = self._model, self._model.integers
        aim = np.zeros(model.n)
        aim[integers] = target
        (lower, upper), done = self._fix_columns(model.within(*box), integers[order], aim)
        return (lower[integers], upper[integers]), done

    def _fix_columns(self, box: Box, order: Ints, target: Floats) -> tuple[Box, bool]:
        """Batches are halved on a conflict and doubled otherwise."""
        size = len(order)
        for _ in range(_MOST_PROPAGATIONS):
            order = order[box[0][order] < box[1][order]]
            if not len(order):
                return box, True
            batch = order[:size]
            values = np.clip(target[batch], box[0][batch], box[1][batch])
            new = self._fixed(box, batch, values)
            if new is None and len(batch) == 1:
                new = self._fixed(box, batch, values + np.where(values > box[0][batch], -1, 1))
                if new is None:
                    break
            box, size = (box, len(batch) // 2) if new is None else (new, 2 * len(batch))
        return box, False

    def _fixed(self, box: Box, columns: Ints, values: Floats) -> Box | None:
        integer, (lower, upper) = self._model.integer, (side.copy() for side in box)
        lower[columns] = upper[columns] = values
        try:
            for repeat in range(_ROUNDS):
                self._clock.work += 7e-5 + 3e-8 * len(self._sides.a)
                before = (upper - lower)[integer].sum()
                lower, upper = rounded_inward(*self._sides.tighten(lower, upper), integer)
                if repeat and (upper - lower)[integer].sum() == before:
                    break
        except Infeasible:
            return None
        return lower, upper
