"""Sparse rows in plain arrays. At a node, making a SciPy matrix costs more than the cuts in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Bools, Floats, Ints


@dataclass(slots=True, eq=False)
class Rows:
    """Holds entry k as `value[k]` at (`row[k]`, `column[k]`), with the rows in ascending order."""

    row: Ints
    column: Ints
    value: Floats
    count: int

    @staticmethod
    def of(A: sp.csr_array) -> Rows:
        count = A.shape[0]
        return Rows(np.arange(count).repeat(A.indptr[1:] - A.indptr[:-1]), A.indices, A.data, count)

    @staticmethod
    def even(columns: Ints, values: Floats) -> Rows:
        """Makes one row for each row of the two equally shaped arrays."""
        count, length = values.shape
        return Rows(np.arange(count).repeat(length), columns.ravel(), values.ravel(), count)

    @staticmethod
    def stacked(parts: Sequence[Rows]) -> Rows:
        if len(parts) == 1:
            return parts[0]
        rows, count = [_NO_PLACES], 0
        for part in parts:
            rows.append(part.row + count)
            count += part.count
        columns = np.concatenate([_NO_PLACES, *(part.column for part in parts)])
        values = np.concatenate([_NO_VALUES, *(part.value for part in parts)])
        return Rows(np.concatenate(rows), columns, values, count)

    def ends(self) -> Ints:
        """Returns the offsets: row i has the entries from ends[i] up to ends[i + 1]."""
        return self.row.searchsorted(np.arange(self.count + 1))

    def matrix(self, width: int) -> sp.csr_array:
        return sp.csr_array((self.value, self.column, self.ends()), shape=(self.count, width))

    def __matmul__(self, x: Floats) -> Floats:
        terms = self.value * x[self.column]
        return np.bincount(self.row, terms, self.count).astype(float, copy=False)

    def largest(self) -> Floats:
        """Returns each row's largest magnitude."""
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.row, np.abs(self.value))
        return largest

    def only(self, rows: Bools) -> Rows:
        kept, places = rows[self.row], rows.nonzero()[0]
        row = places.searchsorted(self.row[kept])
        return Rows(row, self.column[kept], self.value[kept], len(places))

    def only_entries(self, kept: Bools) -> Rows:
        return Rows(self.row[kept], self.column[kept], self.value[kept], self.count)


_NO_PLACES, _NO_VALUES = np.empty(0, np.int64), np.empty(0)
