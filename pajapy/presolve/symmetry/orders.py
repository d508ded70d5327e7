"""The ways to order an orbitope's blocks: the rows that say so, and the keys that they sort by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.cones.family import rows_of
from pajapy.model.model import ConicModel
from pajapy.presolve.symmetry.items import SymmetricItems
from pajapy.presolve.symmetry.orbitope import Orbitope
from pajapy.problem import Floats, Ints

_SPARE_ITEMS = 5  # with precedence rows, beyond one for each block; more only slow the nodes
_MOST_ITEMS = 30  # as the rows' entries grow with the cube of their number
_HEAVIEST = 32  # of the weights in a sum; larger ones save no nodes


@dataclass(frozen=True, eq=False)
class ByFirstItem:
    """Orders the blocks by their first items, where each item is in at most one block.

    So item i is in no block beyond i, and in j or beyond only if an earlier one is in j − 1: the
    column inequalities of Kaibel and Pfetsch (2008).
    """

    grid: Ints

    def zeros(self) -> Ints:
        return self.grid[np.triu_indices(len(self.grid), 1, self.grid.shape[1])]

    def rows(self, width: int) -> sp.csr_array:
        grid, columns, signs = self.grid[: _leading(self.grid)], [], []
        for i in range(1, len(grid)):
            for j in range(1, min(i + 1, grid.shape[1])):
                earlier, later = grid[j - 1 : i, j - 1], grid[i, j : i + 1]
                columns.append(np.append(earlier, later))
                signs.append(np.repeat([1.0, -1.0], [len(earlier), len(later)]))
        if not columns:
            return sp.csr_array((0, width))
        starts = np.cumsum([0, *map(len, columns)])
        parts = np.concatenate(signs), np.concatenate(columns), starts
        return sp.csr_array(parts, shape=(len(columns), width))

    def keys(self, values: Floats) -> Floats:
        return ((values > 0.5) * np.arange(len(values), 0.0, -1)[:, None]).max(axis=0)


@dataclass(frozen=True, eq=False)
class BySum:
    """Orders the blocks so that a weighted sum falls from each to the next."""

    grid: Ints
    weights: Floats

    def zeros(self) -> Ints:
        return np.empty(0, np.int64)

    def rows(self, width: int) -> sp.csr_array:
        columns = np.hstack([self.grid.T[:-1], self.grid.T[1:]])
        weights = np.tile(np.append(self.weights, -self.weights), (len(columns), 1))
        return rows_of(columns, weights, width)

    def keys(self, values: Floats) -> Floats:
        return self.weights @ np.nan_to_num(values)


Order = ByFirstItem | BySum


def order_for(orbitope: Orbitope, model: ConicModel, items: SymmetricItems) -> Order:
    grid = orbitope.grid
    exclusive = items.exclusive(grid)
    if exclusive.sum() >= orbitope.blocks - 1:
        return ByFirstItem(items.spread(grid[exclusive], _leading(grid)))
    # The leading rows are the digits of a number.
    grid = items.ranked(grid)
    bases = (model.upper - model.lower + 1)[grid[1:, 0]]
    bases = bases[np.cumsum(np.log2(bases)) <= np.log2(_HEAVIEST)]
    return BySum(grid[: len(bases) + 1], np.cumprod(np.append(1.0, bases[::-1]))[::-1])


def _leading(grid: Ints) -> int:
    return min(int(grid.shape[1]) + _SPARE_ITEMS, _MOST_ITEMS)
