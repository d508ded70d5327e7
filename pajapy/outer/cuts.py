"""A batch of cuts over the MILP's columns, and the scaling that keeps it valid and visible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Bools, Floats
from pajapy.sparse import (
    kept_entries,
    row_maxima,
    row_numbers,
    scaled_rows,
    stacked,
    sums,
    take_rows,
)

_SMALLEST = 1e-7  # It is a share of the cut's largest coefficient.
_LARGEST_SIDE = 1e12


@dataclass(frozen=True, eq=False)
class Cuts:
    """Holds the cuts A x ≥ lower."""

    A: sp.csr_array
    lower: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def listed(self) -> list[tuple[list[int], list[float], float]]:
        """Returns each cut's columns, coefficients and side."""
        ends, columns, values = (
            self.A.indptr.tolist(),
            self.A.indices.tolist(),
            self.A.data.tolist(),
        )
        spans = zip(ends, ends[1:], self.lower.tolist())
        return [(columns[first:end], values[first:end], side) for first, end, side in spans]

    def only(self, rows: Bools) -> Cuts:
        return self if rows.all() else Cuts(take_rows(self.A, rows), self.lower[rows])

    def largest(self) -> Floats:
        return row_maxima(self.A, np.abs(self.A.data))

    def shortfalls(self, x: Floats) -> Floats:
        return self.lower - self.A @ x

    def violations(self, x: Floats) -> Floats:
        """Returns the violations as SCIP measures them: relative to a side that exceeds 1."""
        return self.shortfalls(x) / np.maximum(1.0, np.abs(self.lower))


def normalised(cuts: Cuts, size: float, lower: Floats, upper: Floats) -> Cuts:
    """Returns the cuts with `size` as each cut's largest coefficient.

    A coefficient too small for an LP solver is paid for from its variable's bound. If there is
    none, the cut is dropped.
    """
    largest = cuts.largest()
    factor = size / np.where(largest > 0, largest, 1.0)
    A, side = scaled_rows(cuts.A, factor), cuts.lower * factor
    if (tiny := np.abs(A.data) < _SMALLEST * size).any():
        a, columns = A.data[tiny], A.indices[tiny]
        most = np.where(a == 0, 0, np.maximum(a * lower[columns], a * upper[columns]))
        A, side = kept_entries(A, ~tiny), side - sums(row_numbers(A)[tiny], most, len(side))
    return Cuts(A, side).only((np.abs(side) < _LARGEST_SIDE) & np.isfinite(largest) & (largest > 0))


def joined(batches: Sequence[Cuts], width: int) -> Cuts:
    A = stacked([batch.A for batch in batches] or [sp.csr_array((0, width))])
    return Cuts(A, np.concatenate([[], *(batch.lower for batch in batches)]))
