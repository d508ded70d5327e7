"""Near-zeros that tighten a constraint are taken out, so that they decide nothing.

Exact arithmetic would let x ≥ 1e-9 and x ≤ z force z on. Each change here is a relaxation, so the
bound stays valid whatever the scaling took for small, and the solution check has the last word.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.cones.psd import Semidefinite
from pajapy.model.model import Block, ConicModel
from pajapy.model.propagation import Infeasible, implied_bounds, simple_bounds
from pajapy.model.tolerances import FEASIBILITY, NEGLIGIBLE
from pajapy.problem import Bools, Floats
from pajapy.sparse import (
    absolute,
    kept_entries,
    lengths,
    row_maxima,
    row_numbers,
    stacked,
    sums,
)


def relax_near_zeros(model: ConicModel) -> tuple[ConicModel, int]:
    """Returns the relaxed model, and the count of numbers that changed."""
    constants = [model.lower, model.upper, model.row_lower, model.row_upper]
    constants += [block.h for block in model.blocks]
    matrices = [model.A, *(block.G for block in model.blocks)]
    slight = _is_slight(np.concatenate([M.data for M in matrices]))
    if not (slight.any() or _is_slight(np.concatenate(constants)).any()):
        return model, 0
    box = model.lower, model.upper
    if slight.any():
        with contextlib.suppress(Infeasible):
            box = implied_bounds(model)
    # Each row and cone entry is written as terms + constant ≥ 0, by a sign; 0 where none will do.
    below, above = np.isfinite(model.row_lower), np.isfinite(model.row_upper)
    side = np.where(below, model.row_lower, model.row_upper)
    shared = _shared_by_many(model)
    A, b = _relaxed(model.A, -side, 1.0 * below - above, box, model.sizes, shared)
    blocks = []
    for block in model.blocks:
        sign = block.family.monotone() * ~_holds_squares(block)
        G, h = _relaxed(block.G, block.h, sign, box, model.sizes, shared)
        blocks.append(replace(block, G=G, h=h))
    new = replace(
        model,
        lower=np.where(_is_slight(model.lower) & ~shared, np.minimum(model.lower, 0), model.lower),
        upper=np.where(_is_slight(model.upper) & ~shared, np.maximum(model.upper, 0), model.upper),
        A=A,
        row_lower=np.where(below & ~above, -b, model.row_lower),
        row_upper=np.where(above & ~below, -b, model.row_upper),
        blocks=tuple(blocks),
    )
    moved = [new.lower, new.upper, new.row_lower, new.row_upper, *(block.h for block in blocks)]
    count = np.count_nonzero(np.concatenate(moved) != np.concatenate(constants))
    count += model.nonzeros - new.nonzeros
    return new if count else model, int(count)


def _is_slight(numbers: Floats) -> Bools:
    return (numbers != 0) & (np.abs(numbers) < NEGLIGIBLE)


def _holds_squares(block: Block) -> Bools:
    """Marks diagonal entries of v vᵀ, where a slight coefficient squares one that is not slight."""
    G, rows = block.G, row_numbers(block.G)
    if not isinstance(family := block.family, Semidefinite):
        return np.zeros(len(block.h), dtype=bool)
    beside = sums(G.indices, ~family.diagonal[rows] & ~_is_slight(G.data), G.shape[1]) > 0
    return row_maxima(G, 1.0 * (_is_slight(G.data) & beside[G.indices])) > 0


def _shared_by_many(model: ConicModel) -> Bools:
    """Marks variables whose guards add up in some row: a solution is put back within its bounds."""
    A = stacked([model.A, *(block.G for block in model.blocks)])
    lower, upper = simple_bounds(model)
    guard = np.maximum(np.maximum(lower, -upper), 0)
    guard = np.where(guard < NEGLIGIBLE, guard, 0.0)
    crowded = absolute(A) @ guard > FEASIBILITY / 2
    return (sums(A.indices, crowded[row_numbers(A)], model.n) > 0) & (guard > 0)


def _relaxed(
    M: sp.csr_array,
    constant: Floats,
    sign: Floats,
    box: tuple[Floats, Floats],
    sizes: Floats,
    shared: Bools,
) -> tuple[sp.csr_array, Floats]:
    """Relaxes sign (M x + constant) ≥ 0. A slight term gives way to its greatest value, or zero."""
    rows, columns = row_numbers(M), M.indices
    a = M.data * sign[rows]
    most = np.maximum(np.maximum(a * box[0][columns], a * box[1][columns]), 0)
    dropped = _is_slight(a * sizes[columns]) & (most < NEGLIGIBLE)
    gained = sums(rows, np.where(dropped, most, 0.0), len(constant))
    dropped &= (gained < FEASIBILITY / 2)[rows]
    guard = (lengths(M) == 1) & (row_maxima(M, 1.0 * shared[columns]) > 0)
    constant = np.where(_is_slight(constant) & (sign * constant < 0) & ~guard, 0.0, constant)
    return kept_entries(M, ~dropped), constant + sign * np.where(
        gained < FEASIBILITY / 2, gained, 0
    )
