"""A model's rows and cones as one list of constraints."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.cones.binary_norm import BinaryNorm
from pajapy.cones.rotated import Rotated
from pajapy.model.model import ConicModel
from pajapy.problem import Bools, Floats
from pajapy.sparse import row_numbers, stacked

_EXACT = 1e-13


class Constraints:
    """Stacks the rows and then the cones' entries in M. `owner` gives the constraint of each."""

    def __init__(self, model: ConicModel) -> None:
        self._model, m = model, model.A.shape[0]
        self.M = stacked([model.A, *(block.G for block in model.blocks)])
        self.h = np.concatenate([np.zeros(m), *(block.h for block in model.blocks)])
        self.firsts = np.cumsum([m, *(block.family.count for block in model.blocks)])
        self.starts = np.cumsum([m, *(block.family.size for block in model.blocks)])
        owners = (first + block.family.owner for first, block in zip(self.firsts, model.blocks))
        self.owner, self.count = np.concatenate([np.arange(m), *owners]), int(self.firsts[-1])
        self.row = row_numbers(self.M)
        self.squared = np.concatenate(
            [np.zeros(m, dtype=bool)]
            + [isinstance(b.family, Rotated) & (b.family.monotone() == 0) for b in model.blocks]
        )

    def hold(self, v: Floats, tolerance: float = _EXACT) -> Bools:
        """Marks the constraints that hold where M x + h has these values."""
        model, m = self._model, self.starts[0]
        held = [np.maximum(model.row_lower - v[:m], v[:m] - model.row_upper) <= tolerance]
        for start, block in zip(self.starts, model.blocks):
            family, entries = block.family, v[start : start + block.family.size]
            inside = (family.violation(entries) <= tolerance) | (family.total(entries != 0) == 0)
            held.append(inside & (not isinstance(family, BinaryNorm)))
        return np.concatenate(held)

    def helps(self) -> Floats:
        """Gives for each stored entry the sign of its variable's harmless moves, or 0."""
        model = self._model
        rows = np.isinf(model.row_upper) * 1.0 - np.isinf(model.row_lower)
        ways = np.concatenate([rows, *(block.family.monotone() for block in model.blocks)])
        return np.sign(ways[self.row] * self.M.data)

    def only(self, kept: Bools) -> ConicModel:
        """Returns the model with these constraints alone."""
        model = self._model
        blocks = (b.subset(kept[i : i + b.family.count]) for i, b in zip(self.firsts, model.blocks))
        rest = tuple(block for block in blocks if block.family.count)
        return replace(model.only_rows(kept[: self.firsts[0]]), blocks=rest)
