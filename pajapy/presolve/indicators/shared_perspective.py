"""The perspective of a cone G x + Σ gⱼ uⱼ + h in which only x has the indicator z.

If h and each gⱼ lie in the cone and u ≥ 0, the constraint says nothing at z = 0, and neither does
the tighter one with z h for h. So a queue's x ≤ u / (1 + u) becomes x ≤ z u / (z + u), even where
several servers share u (Günlük and Linderoth, 2010).
"""

from __future__ import annotations

import numpy as np

from pajapy.model.model import Block, Model
from pajapy.model.rotation import rotated_block
from pajapy.model.sparse import added, row_numbers, scaled_rows
from pajapy.presolve.step import Step
from pajapy.problem import Bools, Floats, Ints
from pajapy.structure.indicators import indicators, literal_rows


def _inside(group: Ints, place: Ints, values: Floats, count: int) -> Bools:
    """Returns whether each group's values, at their places in (p, q, x), lie in the cone."""
    p, q, squares = (
        np.bincount(group, terms, count)
        for terms in (values * (place == 0), values * (place == 1), values**2 * (place > 1))
    )
    return (p >= 0) & (q >= 0) & (p * q >= squares * (1 - 1e-15))


def shared_perspectives(model: Model) -> Step | None:
    if (found := rotated_block(model)) is None or not model.binary.any():
        return None
    block, family = found
    G, h, place = block.G, block.h, np.arange(family.size) - family.starts[family.owner]
    chosen = _inside(family.owner, place, h, family.count) & (family.total(h != 0) > 0)
    if not chosen.any():
        return None
    rows = row_numbers(G)
    pairs, pair = np.unique(family.owner[rows] * model.n + G.indices, return_inverse=True)
    cone, column = np.divmod(pairs, model.n)
    idle = _inside(pair, place[rows], G.data, len(pairs)) & (model.lower[column] >= 0)
    literal = indicators(model)[column[~idle]]
    least, most = np.full(family.count, 2 * model.n), np.full(family.count, -1)
    np.minimum.at(least, cone[~idle], literal)
    np.maximum.at(most, cone[~idle], literal)
    chosen &= (least == most) & (most >= 0)
    if not chosen.any():
        return None
    Z, z0 = literal_rows(np.maximum(most, 0)[family.owner], model.n)
    moved = h * chosen[family.owner]
    new = Block(family, added(G, scaled_rows(Z, moved)), h - moved * (1 - z0))
    return Step(model.with_blocks(block, new), "perspectives taken", int(chosen.sum()))
