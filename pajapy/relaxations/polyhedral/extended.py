"""The extended formulation: large cones are split into small ones, and long entries get columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.cones.family import Family
from pajapy.cones.rotated import Rotated
from pajapy.model.model import Block, ConicModel
from pajapy.problem import Floats, Ints
from pajapy.sparse import lengths, single_entries, stacked, take_rows, widened
from pajapy.structure.gates import gates

_LONG_ENTRY = 3  # terms, beyond which a cone entry gets a variable of its own


@dataclass(frozen=True, eq=False)
class SplitBlock:
    """Holds a block of the model in the extended columns."""

    family: Family
    V: sp.csr_array
    v0: Floats
    duals: Ints | slice  # where the entries' multipliers are in the block's

    def multipliers(self, of_block: Floats) -> Floats:
        return np.nan_to_num(of_block[self.duals], nan=0, posinf=0, neginf=0)


class Extended:
    """Extends a model: `linear` has the columns and rows, and `parts` the cones of each block."""

    def __init__(self, model: ConicModel, splits: bool) -> None:
        self._splits, self._gates = splits, gates(model)
        self._lifts: list[Callable[[Floats], Floats]] = []
        self.linear = replace(model, blocks=())
        parts = [self._extend(block) for block in model.blocks]
        self.parts = [replace(part, V=widened(part.V, self.linear.n)) for part in parts]

    def _extend(self, block: Block) -> SplitBlock:
        family, V, v0 = block.family, widened(block.G, self.linear.n), block.h
        most = np.full(family.size, _LONG_ENTRY)
        if type(family) is Rotated:  # A closed gate acts through the bounds of one column.
            most[self._gates.opening], most[self._gates.held] = V.shape[1], 1
        long = np.flatnonzero(lengths(V) > most)
        if family.sparse_cuts and len(long):
            first, G, h = self.linear.n, take_rows(V, long), v0[long]
            self.linear = model = self.linear.with_columns(len(long))
            own = single_entries(first + np.arange(len(long)), 1.0, model.n)
            self.linear = model.with_rows(own - widened(G, model.n), h, h)
            self._lifts.append(lambda x: G @ x + h)
            source = np.arange(family.size)
            source[long] = family.size + np.arange(len(long))
            V, v0 = take_rows(stacked([V, own]), source), np.append(v0, 0 * h)[source]
        split = family.split() if self._splits else None
        if split is None:
            return SplitBlock(family, V, v0, slice(None))
        first, count = self.linear.n, split.rows.shape[1] - family.size
        self.linear = model = self.linear.with_columns(count, lower=0.0)
        W = stacked([V, single_entries(first + np.arange(count), 1.0, model.n)])
        w0 = np.append(v0, np.zeros(count))
        self.linear = model.with_rows(split.rows @ W, -(split.rows @ w0), np.inf)
        self._lifts.append(lambda x: split.lift(V @ x + v0))
        return SplitBlock(split.atoms, take_rows(W, split.entries), w0[split.entries], split.duals)

    def lifted(self, x: Floats) -> Floats:
        """Lifts a point of the model to the extended columns."""
        for lift in self._lifts:
            x = np.concatenate([x, lift(x)])
        return x
