"""Terms of a sum of squares, taken out of their cone and given cones of their own."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.model.propagation import activity_range, implied_bounds
from pajapy.model.rotation import rotated_block
from pajapy.presolve.step import Step, Truncate
from pajapy.problem import Floats, Ints
from pajapy.sparse import (
    added,
    cancelled,
    scaled_rows,
    single_entries,
    stacked,
    take_rows,
    widened,
)
from pajapy.structure.constraints import Constraints
from pajapy.structure.indicators import row_indicators
from pajapy.structure.off_values import off_values


def square_cones(X: sp.csr_array, h: Floats, first: int, Q: sp.csr_array, q: Floats) -> Block:
    """Returns the cones φᵢ (Q x + q)ᵢ ≥ (X x + h)ᵢ², with φ in the columns from `first` on."""
    count = len(h)
    G = stacked([single_entries(first + np.arange(count), 1.0, Q.shape[1]), Q, X])
    order = np.arange(3 * count).reshape(3, -1).T.ravel()
    constants = np.concatenate([np.zeros(count), q, h])
    return Block(Rotated(np.full(count, 3)), take_rows(G, order), constants[order])


def without_entries(block: Block, entries: Ints, terms: sp.csr_array, constants: Floats) -> Block:
    """Drops each of the x `entries`, and takes its row of `terms` and `constants` from p."""
    family = block.family
    owner, each = family.owner[entries], np.arange(len(entries))
    to_p = sp.csr_array(
        (np.ones(len(each)), (family.starts[owner], each)), (family.size, len(each))
    )
    G = added(widened(block.G, terms.shape[1]), -(to_p @ terms))
    h, keep = cancelled(block.h, -(to_p @ constants)), np.delete(np.arange(family.size), entries)
    sizes = family.sizes - np.bincount(owner, minlength=family.count)
    return Block(Rotated(sizes), take_rows(G, keep), h[keep])


def split_semicontinuous_squares(model: ConicModel) -> Step | None:
    """Gives each term with an indicator a cone φ ≥ (x + h)², so that it can take a perspective."""
    if (found := rotated_block(model)) is None or not model.binary.any():
        return None
    block, family = found
    q = np.where(block.constant[family.q], block.h[family.q], 0)[family.owner]
    if not (q > 0).any():
        return None
    literal = row_indicators(block.G, off_values(model, Constraints(model)).indicators(model))
    entries = np.flatnonzero(family.is_x & (q > 0) & (literal >= 0))
    if not (count := len(entries)):
        return None
    n, h, q, X = model.n, block.h[entries], q[entries], take_rows(block.G, entries)
    # φ's scale suits a variable near 1 or a term near 1, or lies between as the term's range says.
    largest = np.abs(activity_range(X, *implied_bounds(model, rounds=2))).max(axis=0)
    scale = np.median([np.abs(X.data[X.indptr[:-1]]), np.sqrt(q), largest], axis=0)
    model = model.with_blocks(block).with_columns(count, lower=0.0)
    X, empty = scaled_rows(widened(X, model.n), 1 / scale), single_entries(entries, 0.0, model.n)
    squares = square_cones(X, h / scale, n, empty, np.ones(count))
    terms = single_entries(n + np.arange(count), scale**2 / q, model.n)
    rest = without_entries(block, entries, terms, 0 * h)
    return Step(model.with_blocks(None, rest, squares), "squares split off", count, Truncate(n))
