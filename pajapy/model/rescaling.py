"""A rescaled model. The factors are powers of two wherever a cone allows that."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import Block, ConicModel
from pajapy.model.noise import integer_rows
from pajapy.model.scaling import Scaling, is_loose
from pajapy.problem import Floats
from pajapy.sparse import (
    product,
    row_counts,
    row_maxima,
    row_numbers,
    shifted,
    with_data,
)

_LARGEST_KEPT = 4096.0  # a row keeps its own scale while its largest term is from 1 to this
_MOST_LIFT = 2.0**22  # beyond this, the lesser term is more likely negligible than the other loose


@dataclass(frozen=True, eq=False)
class Rescaled:
    """Holds a model whose rows are `rows` times the old. The old x is `columns` times its own."""

    model: ConicModel
    columns: Floats
    rows: Floats
    scaling: Scaling

    @property
    def count(self) -> int:
        """Counts the columns, rows and cone entries that changed."""
        changes = self.columns - 1, self.rows - 1, *self.scaling.entries
        return int(sum(map(np.count_nonzero, changes)))

    def maps(self) -> list[sp.csr_array]:
        """Returns the maps from the old rows to the new, and likewise for each block."""
        cones = (b.family.rescaling(e) for b, e in zip(self.model.blocks, self.scaling.entries))
        return [sp.diags_array(self.rows, format="csr"), *cones]


def rescaled(model: ConicModel, scaling: Scaling) -> Rescaled:
    """Rescales the model. An integer is not scaled, and its size goes into `ConicModel.sizes`."""
    sizes = np.exp2(scaling.columns)
    d = np.where(model.integer, 1.0, sizes)
    A, rows = model.A, _row_factors(model, sizes)
    blocks = [_rescaled_block(block, d, e) for block, e in zip(model.blocks, scaling.entries)]
    new = replace(
        model,
        c=model.c * d,
        lower=model.lower / d,
        upper=model.upper / d,
        A=with_data(A, A.data * d[A.indices] * rows[row_numbers(A)]),
        row_lower=model.row_lower * rows,
        row_upper=model.row_upper * rows,
        blocks=tuple(blocks),
        sizes=sizes / d,
        objective_unit=2.0**scaling.objective,
    )
    return Rescaled(new, d, rows, scaling)


def _rescaled_block(block: Block, d: Floats, sizes: Floats) -> Block:
    G, h = with_data(block.G, block.G.data * d[block.G.indices]), block.h
    if not sizes.any():
        return Block(block.family, G, h)
    T = block.family.rescaling(sizes)
    return Block(block.family, product(T, G), shifted(0 * h, T, h))


def _row_factors(model: ConicModel, sizes: Floats) -> Floats:
    """Returns factors that make each row's largest term 1, big-Ms aside. Integer rows are exact."""
    A, rows = model.A, row_numbers(model.A)
    mixed = ~integer_rows(model, sizes)
    size = np.where(mixed[rows], sizes[A.indices], 1.0)
    terms = A.data * size * (mixed[rows] | model.integer[A.indices])
    dusty = ~mixed & (row_counts(A, ~model.integer[A.indices]) > 0)
    big_m = is_loose(model) & (size <= 1) & ~dusty[rows]
    largest = _telling_terms(model, terms * ~big_m, row_maxima(A, np.abs(terms) * big_m))
    kept = (largest >= 1) & (largest <= _LARGEST_KEPT) & (row_counts(A, size != 1) == 0)
    target = np.where(mixed, 1.0, np.clip(largest, 1.0, _LARGEST_KEPT))
    return np.where(kept | (largest == 0), 1.0, np.exp2(np.ceil(np.log2(target / largest))))


def _telling_terms(model: ConicModel, terms: Floats, big_m: Floats) -> Floats:
    """Returns each row's largest term, or in x ≤ u with u far larger and so a big-M, that of x.

    Beside an integer's `big_m`, the larger term is the semicontinuous one, and the lesser is dust.
    """
    A, rows, size = model.A, row_numbers(model.A), np.abs(terms)
    largest, side = row_maxima(A, size), np.abs(np.maximum(model.row_lower, -model.row_upper))
    high = size * _LARGEST_KEPT > largest[rows]
    below = row_maxima(A, size * ~high)
    one_sign = row_maxima(A, np.maximum(terms, 0) * high) * row_maxima(A, -terms * high) == 0
    unmatched = one_sign & (below > 0) & (side * _LARGEST_KEPT < largest)
    unmatched &= (big_m * _LARGEST_KEPT < largest) | (below * _MOST_LIFT > largest)
    return np.where(unmatched, np.maximum(np.maximum(below, side), largest / _MOST_LIFT), largest)
