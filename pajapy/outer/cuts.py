"""A batch of cuts over the MILP's columns, and the scaling that keeps it valid and visible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rows import Rows
from pajapy.model.sparse import product
from pajapy.problem import Bools, Floats

_SMALLEST = 1e-7  # of a coefficient, relative to its cut's largest
_LARGEST_SIDE = 1e12
_FEW_TERMS = 4000  # of a product, up to which sorting them is faster than a call to SciPy
_CANCELLED = 1e-12  # of its terms: a sum that is only their rounding error, as in `product`


@dataclass(frozen=True, eq=False)
class Cuts:
    """Holds the cuts A x ≥ lower."""

    rows: Rows
    lower: Floats
    width: int

    @staticmethod
    def of(A: sp.csr_array, lower: Floats) -> Cuts:
        return Cuts(Rows.of(A), lower, A.shape[1])

    @staticmethod
    def mapped(W: Rows, V: sp.csr_array, v0: Floats) -> Cuts:
        """Returns the cuts W (V x + v0) ≥ 0."""
        return Cuts.composed(W, V, -(W @ v0))

    @staticmethod
    def composed(W: Rows, V: sp.csr_array, lower: Floats) -> Cuts:
        """Returns the cuts W V x ≥ lower."""
        return Cuts(_product(W, V), lower, V.shape[1])

    @property
    def A(self) -> sp.csr_array:
        return self.rows.matrix(self.width)

    def __len__(self) -> int:
        return len(self.lower)

    def listed(self) -> list[tuple[list[int], list[float], float]]:
        """Returns each cut's columns, coefficients and side."""
        ends = self.rows.ends().tolist()
        columns, values = self.rows.column.tolist(), self.rows.value.tolist()
        spans = zip(ends, ends[1:], self.lower.tolist())
        return [(columns[first:end], values[first:end], side) for first, end, side in spans]

    def only(self, rows: Bools) -> Cuts:
        return self if rows.all() else Cuts(self.rows.only(rows), self.lower[rows], self.width)

    def shortfalls(self, x: Floats) -> Floats:
        return self.lower - self.rows @ x

    def violations(self, x: Floats) -> Floats:
        """Returns the violations as SCIP measures them: relative to a side that exceeds 1."""
        return self.shortfalls(x) / np.maximum(1.0, np.abs(self.lower))

    def normalised(self, size: float, lower: Floats, upper: Floats) -> Cuts:
        """Returns the cuts with `size` as each cut's largest coefficient.

        A coefficient too small for an LP solver is paid for from its variable's bound. If there is
        none, the cut is dropped.
        """
        largest, row, column = self.rows.largest(), self.rows.row, self.rows.column
        factor = size / np.where(largest > 0, largest, 1.0)
        rows = Rows(row, column, self.rows.value * factor[row], len(self))
        side, tiny = self.lower * factor, np.abs(rows.value) < _SMALLEST * size
        if tiny.any():
            a, columns = rows.value[tiny], column[tiny]
            most = np.where(a == 0, 0, np.maximum(a * lower[columns], a * upper[columns]))
            rows, side = rows.only_entries(~tiny), side - np.bincount(row[tiny], most, len(side))
        usable = (np.abs(side) < _LARGEST_SIDE) & np.isfinite(largest) & (largest > 0)
        return Cuts(rows, side, self.width).only(usable)


def joined(batches: Sequence[Cuts], width: int) -> Cuts:
    if len(batches) == 1:
        return batches[0]
    lower = np.concatenate([[], *(batch.lower for batch in batches)])
    return Cuts(Rows.stacked([batch.rows for batch in batches]), lower, width)


def _product(W: Rows, V: sp.csr_array) -> Rows:
    stops = V.indptr[1:][W.column]
    counts = stops - V.indptr[W.column]
    ends = counts.cumsum()
    if not len(ends) or not ends[-1]:
        return W.only_entries(counts > 0)
    if ends[-1] > _FEW_TERMS:
        return Rows.of(product(W.matrix(V.shape[0]), V))
    places = (stops - ends).repeat(counts) + np.arange(ends[-1])
    row, column = W.row.repeat(counts), V.indices[places]
    keys = row * V.shape[1] + column
    order = keys.argsort(kind="stable")
    keys, terms = keys[order], (W.value.repeat(counts) * V.data[places])[order]
    firsts = np.concatenate(([True], keys[1:] != keys[:-1])).nonzero()[0]
    values = np.add.reduceat(terms, firsts)
    noise = np.abs(values) < _CANCELLED * np.add.reduceat(np.abs(terms), firsts)
    kept = ~noise & (values != 0)
    entries = order[firsts[kept]]
    return Rows(row[entries], column[entries], values[kept], W.count)
