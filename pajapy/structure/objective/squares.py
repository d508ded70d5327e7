"""Sums of squares, and a norm that is the whole objective."""

from __future__ import annotations

import numpy as np

from pajapy.model.model import Block
from pajapy.model.rotation import norms, rotated_block
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import scaled_rows, take_rows
from pajapy.structure.objective.composite import Link
from pajapy.structure.objective.peeling import Peeling


def peel_squares(peeling: Peeling) -> None:
    """Takes out p ≥ ‖x‖² / q with a constant q."""
    if (found := rotated_block(peeling.model)) is None:
        return
    block, family = found
    at, q = peeling.epigraphs(block, family.p), block.h[family.q]
    if not (chosen := at.found & block.constant[family.q] & (q > 0)).any():
        return
    weights = np.zeros(family.count)
    weights[chosen] = peeling.tighten(
        block, at.only(chosen), lambda x: (_squares(block, x) / q)[chosen]
    )
    _add_squares(peeling, block, family.x[chosen[family.x_owner]], np.sqrt(weights / q))


def peel_norm(peeling: Peeling) -> Link | None:
    """Takes out a last cone that is the whole objective, so that its square is minimised."""
    found = rotated_block(peeling.model)
    if found is None or peeling.cones_left != 1 or peeling.squares or peeling.losses:
        return None
    block, family = found
    at = peeling.epigraphs(block, family.p, uses=2)
    if not (chosen := at.found & norms(block)).any():
        return None
    (weight,) = peeling.tighten(
        block, at.only(chosen), lambda x: np.sqrt(_squares(block, x))[chosen]
    )
    if peeling.c.any():
        peeling.cones[block] |= chosen
        return None
    link = Link(weight, peeling.offset)
    peeling.offset = 0.0
    _add_squares(peeling, block, family.x[chosen[family.x_owner]], np.ones(family.count))
    return link


def _squares(block: Block, x: Floats) -> Floats:
    is_x: Bools = block.family.monotone() == 0
    return block.family.total(block.at(x) ** 2 * is_x)


def _add_squares(peeling: Peeling, block: Block, entries: Ints, factors: Floats) -> None:
    factors = factors[block.family.owner[entries]]
    G = scaled_rows(take_rows(block.G, entries), factors)
    peeling.squares.append((G, block.h[entries] * factors))
    peeling.note_term(G)
