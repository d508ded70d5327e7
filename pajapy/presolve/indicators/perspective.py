"""f(x) ≤ t, with x semicontinuous with indicator z, becomes z f(x / z) + (1 − z) f(0) ≤ t.

The two agree at z = 0 and z = 1, whatever else t is used for, and the second is tighter between
(Günlük and Linderoth, 2010).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.cones.exponential import Exponential
from pajapy.cones.power import Power
from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, Model, merged
from pajapy.model.propagation import activity_range, implied_bounds
from pajapy.model.rotation import rotated_block
from pajapy.model.sparse import (
    added,
    cancelled,
    scaled_rows,
    single_entries,
    stacked,
    take_rows,
    widened,
)
from pajapy.presolve.step import Step, Truncate
from pajapy.problem import Floats, Ints
from pajapy.structure.constraints import Constraints
from pajapy.structure.indicators import indicators, literal_rows, row_indicators
from pajapy.structure.off_values import OffValues, off_values


def perspective_squares(
    X: sp.csr_array, h: Floats, first: int, Z: sp.csr_array, z0: Floats
) -> Block:
    """Returns the cones φᵢ (Z x + z0)ᵢ ≥ (X x + h)ᵢ², with φ in the columns from `first` on."""
    count = len(h)
    G = stacked([single_entries(first + np.arange(count), 1.0, Z.shape[1]), Z, X])
    order = np.arange(3 * count).reshape(3, -1).T.ravel()
    constants = np.concatenate([np.zeros(count), z0, h])
    return Block(Rotated(np.full(count, 3)), take_rows(G, order), constants[order])


def without_entries(block: Block, entries: Ints, terms: sp.csr_array, constants: Floats) -> Block:
    """Drops each of the x `entries`, and takes its row of `terms` and `constants` from p."""
    family = block.family
    owner, each = family.owner[entries], np.arange(len(entries))
    to_p = sp.csr_array(
        (np.ones(len(each)), (family.starts[owner], each)), (family.size, len(each))
    )
    G, h = (
        added(widened(block.G, terms.shape[1]), -(to_p @ terms)),
        cancelled(block.h, -(to_p @ constants)),
    )
    keep = np.delete(np.arange(family.size), entries)
    sizes = family.sizes - np.bincount(owner, minlength=family.count)
    return Block(Rotated(sizes), take_rows(G, keep), h[keep])


def quadratic_perspectives(model: Model) -> Step | None:
    """Replaces each semicontinuous term (x + h)² by φ + h² (1 − z), where q is constant."""
    if (found := rotated_block(model)) is None or not model.binary.any():
        return None
    block, family = found
    q = np.where(block.constant[family.q], block.h[family.q], 0)[family.owner]
    if not (q > 0).any():
        return None
    off_point = off_values(model, Constraints(model))
    literal = row_indicators(block.G, _at_zero(model, off_point))
    entries = np.flatnonzero(family.is_x & (q > 0) & (literal >= 0))
    if not (count := len(entries)):
        return None
    n, h, q = model.n, block.h[entries], q[entries]
    X = take_rows(block.G, entries)
    # φ's scale suits a variable near 1 or a term near 1, or lies between as the term's range says.
    reach = np.abs(activity_range(X, *implied_bounds(model, rounds=2))).max(axis=0)
    unit = np.median([np.abs(X.data[X.indptr[:-1]]), np.sqrt(q), reach], axis=0)
    model = model.with_blocks(block).with_columns(count, lower=0.0)
    Z, z0 = literal_rows(literal[entries], model.n)
    X = scaled_rows(added(widened(X, model.n), scaled_rows(Z, h)), 1 / unit)
    squares = perspective_squares(X, h * z0 / unit, n, Z, z0)
    terms = single_entries(n + np.arange(count), unit**2 / q, model.n) - scaled_rows(Z, h**2 / q)
    rest = without_entries(block, entries, terms, h**2 * (1 - z0) / q)
    return Step(model.with_blocks(None, rest, squares), "perspectives taken", count, Truncate(n))


def _at_zero(model: Model, off_point: OffValues) -> Ints:
    """Returns the literals of the variables whose off value is zero."""
    literal = np.where(off_point.value == 0, off_point.literal, -1)
    return np.where(model.binary, 2 * np.arange(model.n), literal)


def conic_perspectives(model: Model) -> Step | None:
    """Takes the perspectives of exponential and power cones.

    All of a cone's entries, but one monotone, must be semicontinuous or constant.
    """
    if not model.binary.any() or not (model.block_of(Exponential) or model.block_of(Power)):
        return None
    indicator, blocks, count = indicators(model), [], 0
    for block in model.blocks:
        family = block.family
        if isinstance(family, Exponential | Power):
            literals = row_indicators(block.G, indicator).reshape(-1, 3)
            chosen, at_zero = np.full(family.count, -1), block.h.reshape(-1, 3).copy()
            for entry in np.flatnonzero(family.monotone()[:3]).tolist():
                others = np.delete(literals, entry, axis=1)
                literal, limit = others.max(axis=1), family.extreme(entry, block.h)
                fits = ((others == literal[:, None]) | (others == -2)).all(axis=1) & (literal >= 0)
                fits &= (chosen < 0) & (np.abs(limit) < 1e6) & (literals[:, entry] != -2)
                fits &= np.delete(at_zero, entry, axis=1).any(axis=1)
                chosen[fits], at_zero[fits, entry] = literal[fits], limit[fits]
            # The point at x = 0 lies on the cone's boundary; (1 − z) times it is taken off.
            Z, z0 = literal_rows(np.repeat(np.maximum(chosen, 0), 3), model.n)
            point = (at_zero * (chosen >= 0)[:, None]).ravel()
            G, h = added(block.G, scaled_rows(Z, point)), cancelled(block.h, -point * (1 - z0))
            block, count = Block(family, G, h), count + int((chosen >= 0).sum())
        blocks.append(block)
    return (
        Step(replace(model, blocks=merged(blocks)), "perspectives taken", count) if count else None
    )
