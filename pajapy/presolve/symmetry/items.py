"""The rows of a grid as items: which go to at most one block, and in what order to take them."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.presolve.symmetry.positions import distances, positions
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import (
    first_entries,
    lengths,
    row_counts,
    row_maxima,
    row_numbers,
    stacked,
    sums,
    take_rows,
    with_data,
)


class SymmetricItems:
    def __init__(self, model: ConicModel) -> None:
        self._model = model

    @cached_property
    def _cliques(self) -> sp.csr_array:
        """Lists for each column the rows Σ z ≤ 1 over binaries that it is in."""
        model, A = self._model, self._model.A
        a = first_entries(A)[1]
        others = row_counts(A, (A.data != a[row_numbers(A)]) | ~model.binary[A.indices])
        room = np.where(a > 0, model.row_upper, -model.row_lower)
        rows = take_rows(A, (others == 0) & (lengths(A) > 1) & (room <= np.abs(a)))
        return sp.csr_array(with_data(rows, np.ones(rows.nnz)).T)

    @cached_property
    def _significance(self) -> Floats:
        """Adds up each column's coefficients, each as a share of the largest in its row."""
        model = self._model
        M = stacked([model.A, *(b.G for b in model.blocks), sp.csr_array(model.c[None])])
        size = np.abs(M.data)
        return sums(M.indices, size / np.fmax(row_maxima(M, size), 1e-300)[row_numbers(M)], model.n)

    def exclusive(self, grid: Ints) -> Bools:
        """Marks the rows that hold at most one 1."""
        if not lengths(self._cliques)[grid[:, 0]].any():
            return np.zeros(len(grid), dtype=bool)
        held = take_rows(self._cliques, grid.ravel())
        starts = held.indptr[:: grid.shape[1]]
        shared = sp.csr_array((held.data, held.indices, starts), (len(grid), held.shape[1]))
        shared.sum_duplicates()
        return row_maxima(shared, shared.data) == grid.shape[1]

    def ranked(self, grid: Ints) -> Ints:
        """Returns the grid with the most significant rows first."""
        return grid[np.argsort(-self._significance[grid[:, 0]].round(9), kind="stable")]

    def spread(self, grid: Ints, leading: int) -> Ints:
        """Ranks the items, but leads with those unlikely to share a block: each settles a label.

        The next is the one in conflict with most of those before, and then the farthest from them.
        """
        grid = self.ranked(grid)
        cliques, points = take_rows(self._cliques, grid[:, 0]), positions(self._model, grid[:, 0])
        conflicts, leaders = np.zeros(len(grid)), list[int]()
        far = distances(points, points.mean(axis=0))
        for _ in range(min(len(grid), leading)):
            item = int(np.where(conflicts == conflicts.max(), far, -np.inf).argmax())
            conflicts += cliques @ _dense_row(cliques, item) > 0
            conflicts[item] = -np.inf
            gap = distances(points, _dense_row(points, item))
            far = np.minimum(far, gap) if leaders else gap
            leaders.append(item)
        return np.vstack([grid[leaders], np.delete(grid, leaders, axis=0)])


def _dense_row(M: sp.csr_array, row: int) -> Floats:
    entries = slice(M.indptr[row], M.indptr[row + 1])
    return sums(M.indices[entries], M.data[entries], M.shape[1])
