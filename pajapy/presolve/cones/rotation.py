"""Second-order cones in their plainest form, which the structural reductions rely on.

Afterwards a cone is a norm (p = q), or has a constant q, or is a true product p q.
"""

from __future__ import annotations

import numpy as np

from pajapy.cones.power import Power
from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.model.rotation import norms, rotated_block, rotated_form
from pajapy.presolve.step import Step
from pajapy.sparse import (
    cancelled,
    first_entries,
    lengths,
    row_maxima,
    scaled_rows,
    stacked,
    take_rows,
)


def recognise_rotations(model: ConicModel) -> Step | None:
    if (found := rotated_form(model)) is None:
        return None
    rotated, M = found
    return Step(rotated, "rotated cones found", M.shape[1] - M.shape[0])


def orient_cones(model: ConicModel) -> Step | None:
    """Makes a lone constant factor q, and makes proportional factors equal."""
    if (found := rotated_block(model)) is None:
        return None
    block, family = found
    p, q, constant, h = family.p, family.q, block.constant, block.h
    swap = constant[p] & ~constant[q]
    columns, leading = first_entries(block.G)
    ratio = np.where(constant[p], h[p] / h[q], leading[p] / leading[q])
    level = (lengths(block.G)[p] == lengths(block.G)[q]) & (columns[p] == columns[q])
    level &= ~constant[p] & (ratio > 0) & (cancelled(h[p], -ratio * h[q]) == 0)
    if level.any():
        level &= ~norms(block)
        P, Q = take_rows(block.G, p), take_rows(block.G, q)
        difference = P - scaled_rows(Q, np.where(level, ratio, 0))
        largest = row_maxima(P, np.abs(P.data))
        level &= row_maxima(difference, np.abs(difference.data)) <= 1e-15 * largest
    if not (swap | level).any():
        return None
    source, factor = np.arange(family.size), np.ones(family.size)
    source[p[swap | level]], source[q[swap]] = q[swap | level], p[swap]
    factor[p[level]] = factor[q[level]] = np.sqrt(ratio[level])
    new = Block(family, scaled_rows(take_rows(block.G, source), factor), h[source] * factor)
    return Step(model.with_blocks(block, new), "", 0)


def drop_constant_entries(model: ConicModel) -> Step | None:
    """Drops zero entries and, with a constant q, other constants, leaving p − ‖constants‖² / q."""
    if (found := rotated_block(model)) is None:
        return None
    block, family = found
    h, q = block.h.copy(), block.h[family.q]
    absorbs = block.constant[family.q] & (q > 0) & ~block.constant[family.p]
    drop = family.is_x & block.constant & ((h == 0) | absorbs[family.owner])
    if not drop.any():
        return None
    h[family.p] = cancelled(h[family.p], np.where(absorbs, -family.total(drop * h**2) / q, 0))
    sizes = family.sizes - family.total(drop).astype(np.int64)
    new = Block(Rotated(sizes), take_rows(block.G, ~drop), h[~drop])
    return Step(model.with_blocks(block, new), "constant cone entries removed", int(drop.sum()))


def open_absolute_values(model: ConicModel) -> Step | None:
    """Writes t ≥ |x| as two rows."""
    if (found := rotated_block(model)) is None:
        return None
    block, family = found
    if not (family.sizes == 3).any() or not (chosen := (family.sizes == 3) & norms(block)).any():
        return None
    t, x = family.p[chosen], family.p[chosen] + 2
    T, X = take_rows(block.G, t), take_rows(block.G, x)
    lower = -np.concatenate([block.h[t] + block.h[x], block.h[t] - block.h[x]])
    model = model.with_blocks(block, block.subset(~chosen))
    return Step(
        model.with_rows(stacked([T + X, T - X]), lower, np.inf), "cones made linear", len(t)
    )


def square_roots(model: ConicModel) -> Step | None:
    """Writes a power cone with equal weights as a rotated cone."""
    block = model.block_of(Power)
    if block is None or not (even := block.family.engine_shapes() == 0.5).any():
        return None
    part = block.subset(even)
    rotated = Block(Rotated(part.family.sizes), part.G, part.h)
    model = model.with_blocks(block, block.subset(~even), rotated)
    return Step(model, "rotated cones found", int(even.sum()))
