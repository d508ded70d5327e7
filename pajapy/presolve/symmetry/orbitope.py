"""A grid of integers whose columns, the blocks, can be put in any order by symmetries."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pajapy.problem import Floats, Ints


@dataclass(frozen=True, eq=False)
class Orbitope:
    grid: Ints
    # If integers outside the grid move too, as those of a pair of blocks do: for each block but
    # the last, the integers that move when it changes places with the next, above their images.
    swaps: tuple[Ints, ...] = ()

    @property
    def blocks(self) -> int:
        return int(self.grid.shape[1])

    def moved(self) -> Ints:
        return np.concatenate([self.grid.ravel(), *(swap[0] for swap in self.swaps)])

    def renamed(self, names: Ints) -> Orbitope:
        return replace(self, grid=names[self.grid], swaps=tuple(names[s] for s in self.swaps))

    def sort(self, x: Floats, keys: Floats) -> None:
        """Moves x, in place, to the equivalent solution at which the blocks' keys fall."""
        order = np.argsort(-keys, kind="stable")
        if not self.swaps:
            x[self.grid] = x[self.grid[:, order]]
            return
        places = list(range(self.blocks))
        for goal, block in enumerate(order):
            at = places.index(block)
            places.insert(goal, places.pop(at))
            for nodes, images in reversed(self.swaps[goal:at]):
                x[images] = x[nodes]
