"""Finds the rotated cone in a norm. CVXPY writes t ≥ ‖x‖² as the norm of (1 + t, 1 − t, 2x), which
loses t to rounding when it is far from 1, and which no scaling can balance.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import lengths, product, row_numbers, sums, take_rows


def rotated_block(model: ConicModel) -> tuple[Block, Rotated] | None:
    block = model.block_of(Rotated)
    return (block, block.family) if block and isinstance(block.family, Rotated) else None


def _fingerprints(block: Block, values: Floats) -> Floats:
    """Hashes the rows. Equal hashes very probably mean equal rows; callers confirm if need be."""
    return sums(row_numbers(block.G), values * np.sin(block.G.indices + 1.0), len(block.h))


def norms(block: Block) -> Bools:
    """Marks the cones whose p and q are the same."""
    p, prints = block.family.starts, _fingerprints(block, block.G.data)
    same = np.isclose(prints[p], prints[p + 1], rtol=1e-9, atol=0) & (block.h[p] == block.h[p + 1])
    if (same & ~(block.constant[p] & block.constant[p + 1])).any():
        same &= lengths(take_rows(block.G, p) - take_rows(block.G, p + 1)) == 0
    return same


def _mapped(block: Block, M: sp.csr_array, sizes: Ints) -> Block:
    h, terms = M @ block.h, abs(M) @ np.abs(block.h)
    return Block(Rotated(sizes), product(M, block.G), np.where(np.abs(h) < 1e-15 * terms, 0, h))


def rotated_form(model: ConicModel) -> tuple[ConicModel, sp.csr_array] | None:
    """Writes t ≥ ‖(w, x)‖ as the plainer (t + w)(t − w) ≥ ‖x‖² if t and w differ only in signs.

    Gives the new model, and the map from the old rotated entries to the new.
    """
    if (found := rotated_block(model)) is None:
        return None
    block, family = found
    prints, counts = _fingerprints(block, np.abs(block.G.data)), lengths(block.G)
    top = family.p[family.x_owner]
    alike = (counts[family.x] == counts[top]) & (counts[top] > 0)
    alike &= np.isclose(prints[family.x], prints[top], rtol=1e-12, atol=0)
    if not alike.any():
        return None
    alike &= norms(block)[family.x_owner]
    cones, first = np.unique(family.x_owner[alike], return_index=True)
    if not len(cones):
        return None
    w, p, each = family.x[alike][first], family.p[cones], np.arange(family.size)
    values = np.concatenate([np.ones(family.size), np.ones(len(w)), -np.ones(len(w))])
    places = np.concatenate([each, p, p + 1]), np.concatenate([each, w, w])
    M = take_rows(sp.csr_array((values, places)), np.delete(each, w))
    sizes = family.sizes - np.isin(np.arange(family.count), cones)
    return model.with_blocks(block, _mapped(block, M, sizes)), M
