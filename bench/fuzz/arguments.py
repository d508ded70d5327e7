"""Random arguments for atoms, whose entries are near 1 in natural units."""

from __future__ import annotations

from itertools import combinations

import cvxpy as cp
import numpy as np

from bench.fuzz.draws import Draws, Floats
from bench.fuzz.model import Block, Model, Quantity


def vector(m: Model, unit: float | None = None) -> Quantity:
    """An affine vector of either sign, with at least two entries."""
    if m.draw.happens(0.4):
        block = m.draw.one_of(*(b for b in m.blocks if b.size > 1))
        target = block.anchor if m.centred else m.draw.gaussian(block.size) * m.draw.one_of(0, 1)
        moved = block.expression - block.unit * target if target.any() else block.expression
        unit = block.unit if unit is None else unit
        return m.dusted(Quantity(Quantity(moved, block.unit).to(unit), unit), may_vanish=False)
    rows = m.draw.one_of(2, 3, 4)
    blocks = [b for b in m.blocks if m.draw.happens(0.4 if b.integer else 0.8)] or m.blocks[-1:]
    parts = [(m.draw.gaussian(rows, b.size) / 2, b) for b in blocks]
    offset = -np.sum([A @ b.anchor for A, b in parts], axis=0)
    return m.affine(parts, offset if m.centred else offset + m.draw.gaussian(rows), unit)


def nonnegative(m: Model, unit: float | None = None, strict: bool = False) -> Quantity:
    """An affine vector that the bounds keep at or above 0.

    With `strict` no switch can force it to 0, where a slope is infinite and no reference is sure.
    """
    blocks = [b for b in m.blocks if b.low >= 0]
    shift = m.draw.one_of(0.2, 0.5, 1.0) if strict or m.draw.happens(0.3) else 0.0
    block = m.draw.one_of(*blocks)
    if block.size > 1 and not block.integer and m.draw.happens(0.7):
        moved = block.expression + block.unit * shift if shift else block.expression
        unit = block.unit if unit is None else unit
        return m.dusted(Quantity(Quantity(moved, block.unit).to(unit), unit), may_vanish=True)
    rows = m.draw.one_of(2, 3)
    chosen = [b for b in blocks if b is block or m.draw.happens(0.6)]
    parts = [(m.draw.weights(rows, b.size) / (b.size * len(chosen)), b) for b in chosen]
    return m.affine(parts, shift, unit)


def symmetric(m: Model) -> Quantity:
    """An indefinite affine matrix."""
    entries, order = vector(m), m.draw.one_of(2, 3)
    count = entries.expression.size
    slices = m.draw.gaussian(count, order, order) / 2
    slices = (slices + slices.transpose(0, 2, 1)).reshape(count, -1)
    return Quantity(cp.reshape(slices.T @ entries.expression, (order, order), "F"), entries.unit)


def spread_rows(draw: Draws, count: int, order: int) -> Floats:
    """Rows of which any `order` are clearly independent, so that rank is a matter of counting."""
    subsets = list(combinations(range(count), order))
    while True:
        V = draw.gaussian(count, order)
        if np.linalg.svd(V[subsets], compute_uv=False).min() > 0.2:
            return V


class Information:
    """The matrix Vᵀ diag(w ∘ amounts) V + ridge I of an experiment, and a direction to estimate."""

    def __init__(self, m: Model, amounts: Block, order: int, ridge: float) -> None:
        rows = spread_rows(m.draw, max(amounts.size + 1, order), order)
        self.V, self.direction = rows[: amounts.size], rows[-1]
        self.w = m.draw.weights(amounts.size)
        self.amounts, self.order, self.ridge = amounts, order, ridge

    def matrix(self, columns: Floats) -> cp.Expression:
        """With V's columns in the given units. It is symmetric only up to rounding."""
        V = self.V * columns
        M = V.T @ cp.diag(cp.multiply(self.w / self.amounts.unit, self.amounts.expression)) @ V
        return M + self.ridge * np.diag(columns**2) if self.ridge else M


def information(m: Model) -> Information:
    """One that is regular at every point."""
    amounts = m.draw.one_of(*(b for b in m.blocks if b.low >= 0 and b.size > 1))
    return Information(m, amounts, m.draw.one_of(2, 2, 3), m.draw.one_of(0.1, 1.0))
