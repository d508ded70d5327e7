"""One cone s exp(r / s) ≤ t with a constant entry: an exponential, a logarithm or an entropy."""

from __future__ import annotations

import numpy as np

from pajapy.cones.exponential import Exponential
from pajapy.model.model import Block
from pajapy.problem import Bools, Floats, Ints
from pajapy.structure.affine import Affine
from pajapy.structure.objective.curves import Entropy, Exp, Logarithm
from pajapy.structure.objective.peeling import Peeling
from pajapy.structure.objective.separable import add_terms


def peel_exponentials(peeling: Peeling) -> None:
    if (block := peeling.model.block_of(Exponential)) is None:
        return
    h, fixed = block.h, block.constant & (block.h > 0)
    r, w = _tightened(peeling, block, 2, fixed[1::3])
    if len(r):  # t = s exp(r / s)
        add_terms(peeling, Exp(), w * h[r + 1], Affine.of(block, r).scaled(1 / h[r + 1]))
    r, w = _tightened(peeling, block, 0, fixed[1::3])
    if len(r):  # r = s log(t / s)
        add_terms(peeling, Logarithm(), -w * h[r + 1], Affine.of(block, r + 2).scaled(1 / h[r + 1]))
    r, w = _tightened(peeling, block, 0, fixed[2::3])
    if len(r):  # r = −t u log u for u = s / t
        add_terms(peeling, Entropy(), -w * h[r + 2], Affine.of(block, r + 1).scaled(1 / h[r + 2]))


def _tightened(peeling: Peeling, block: Block, entry: int, cones: Bools) -> tuple[Ints, Floats]:
    """Takes out those cones in which this entry is a cost, and returns their starts and weights."""
    family = block.family
    assert isinstance(family, Exponential)
    at = peeling.epigraphs(block, family.starts + entry)
    if not (chosen := at.found & cones).any():
        return np.empty(0, np.int64), np.empty(0)

    def limit(x: Floats) -> Floats:
        v = block.at(x)
        v[1::3] = np.maximum(v[1::3], 0)
        return family.extreme(entry, v)[chosen]

    return family.starts[chosen], peeling.tighten(block, at.only(chosen), limit)
