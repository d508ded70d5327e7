"""Affine functions of a model's variables, many at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import Block
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import (
    first_entries,
    kept_entries,
    lengths,
    row_numbers,
    scaled_rows,
    take_rows,
)

_SAME = 1e-12  # the relative difference of two numbers that only rounding has parted


def same(a: Floats, b: Floats | float) -> Bools:
    return np.abs(a - b) <= _SAME * np.abs(a)


@dataclass(frozen=True, eq=False)
class Affine:
    """Represents the functions G x + h."""

    G: sp.csr_array
    h: Floats

    @staticmethod
    def of(block: Block, entries: Ints | Bools) -> Affine:
        return Affine(block.G, block.h)[entries]

    def __getitem__(self, rows: Ints | Bools) -> Affine:
        return Affine(take_rows(self.G, rows), self.h[rows])

    def __sub__(self, other: Affine) -> Affine:
        return Affine(self.G - other.G, self.h - other.h)

    @property
    def used(self) -> Bools:
        return np.bincount(self.G.indices, minlength=self.G.shape[1]) > 0

    def at(self, x: Floats) -> Floats:
        return self.G @ x + self.h

    def scaled(self, factors: Floats, shift: Floats | float = 0.0) -> Affine:
        return Affine(scaled_rows(self.G, factors), self.h * factors + shift)

    def without(self, columns: Ints) -> Affine:
        """Drops from each function the term of its own one of the columns."""
        return Affine(kept_entries(self.G, self.G.indices != columns[row_numbers(self.G)]), self.h)

    def lone(self) -> tuple[Bools, Ints, Floats]:
        """Marks the functions that are a multiple of one variable, with its column and factor."""
        return (lengths(self.G) == 1) & (self.h == 0), *first_entries(self.G)

    def equals(self, other: Affine) -> bool:
        mine, theirs = self.G.sorted_indices(), other.G.sorted_indices()
        return bool(
            np.array_equal(mine.indptr, theirs.indptr)
            and np.array_equal(mine.indices, theirs.indices)
            and same(mine.data, theirs.data).all()
            and same(self.h, other.h).all()
        )

    def ratios(self, other: Affine) -> Floats:
        """Returns the multiple that each function is of the other's, or NaN if none."""
        mine, theirs = self.G.sorted_indices(), other.G.sorted_indices()
        alike = (lengths(mine) == lengths(theirs)) & (lengths(mine) > 0)
        ratio = first_entries(mine)[1] / np.where(alike, first_entries(theirs)[1], np.nan)
        rows = np.flatnonzero(alike)
        mine, theirs = take_rows(mine, rows), scaled_rows(take_rows(theirs, rows), ratio[rows])
        differs = (mine.indices != theirs.indices) | ~same(mine.data, theirs.data)
        ratio[rows[row_numbers(mine)[differs]]] = np.nan
        return np.where(same(self.h, ratio * other.h), ratio, np.nan)
