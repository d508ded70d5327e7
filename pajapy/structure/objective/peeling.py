"""Takes cones out of a model, one layer at a time, as their entries turn out to be costs.

If only the cone keeps a costly variable t from falling, then the entry that holds t sits at its
limit f(the other entries). The cost of t becomes a weight on f, less a cost on the entry's other
variables, which may free the next layer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import Block, ConicModel
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import cancelled, lengths, row_numbers, stacked, sums, take_rows
from pajapy.structure.affine import Affine
from pajapy.structure.objective.composite import Loss

Fill = Callable[[Floats], None]  # sets some of the model's variables from the others
Reduce = Callable[[Affine], Affine]  # to the columns that remain in the end


@dataclass(frozen=True, eq=False)
class EpigraphEntries:
    """Says for some of a block's entries which variable of its own, if any, can make each tight."""

    entries: Ints
    found: Bools
    columns: Ints
    slopes: Floats

    def only(self, chosen: Bools | Ints) -> EpigraphEntries:
        return EpigraphEntries(*(a[chosen] for a in vars(self).values()))


class Peeling:
    def __init__(self, model: ConicModel) -> None:
        self.model, self.c, self.offset = model, model.c.copy(), model.offset
        self.cones = {block: np.ones(block.family.count, dtype=bool) for block in model.blocks}
        self.rows = np.ones(model.A.shape[0], dtype=bool)
        self.kept = np.ones(model.n, dtype=bool)
        self.squares: list[tuple[sp.csr_array, Floats]] = []  # terms ‖G x + h‖²
        self.signs: list[Affine] = []  # new rows ≥ 0, which the cones implied
        self.definite: list[Affine] = []  # the matrices of the losses, normalised
        self.losses: list[Callable[[Reduce], Loss]] = []
        self.fills: list[Fill | None] = []  # run in reverse; None if the conic solver must do it
        self.unbounded = np.isinf(model.lower) & np.isinf(model.upper)
        self.in_terms = np.zeros(model.n)  # the uses of each column in what was taken out

    def uses(self) -> Floats:
        """Counts the rows, cone entries and terms that hold each column."""
        A, n = self.model.A, self.model.n
        count = self.in_terms + sums(A.indices, self.rows[row_numbers(A)], n)
        for block, alive in self.cones.items():
            count += sums(block.G.indices, alive[block.family.owner][row_numbers(block.G)], n)
        return count

    def auxiliary(self, uses: int | Floats) -> Bools:
        """Marks the continuous variables without a cost that have so many uses."""
        return (self.uses() == uses) & ~self.model.integer & (self.c == 0)

    def charge(self, weights: Floats, terms: Affine) -> None:
        self.c = cancelled(self.c, weights @ terms.G)
        self.offset += float(weights @ terms.h)

    def remove(self, block: Block, cones: Ints | int, columns: Ints, fill: Fill | None) -> None:
        self.c[columns], self.kept[columns], self.cones[block][cones] = 0.0, False, False
        self.fills.append(fill)

    def all_squares(self) -> Affine:
        G = stacked([sp.csr_array((0, self.model.n)), *(G for G, _ in self.squares)])
        return Affine(G, np.concatenate([[], *(h for _, h in self.squares)]))

    def replace_squares(self, *parts: Affine) -> None:
        self.in_terms -= np.bincount(self.all_squares().G.indices, minlength=self.model.n)
        self.squares = [(part.G, part.h) for part in parts if len(part.h)]
        self.note_term(self.all_squares().G)

    def note_term(self, G: sp.csr_array) -> None:
        self.in_terms += np.bincount(G.indices, minlength=self.model.n)

    def epigraphs(self, block: Block, entries: Ints, uses: int = 1) -> EpigraphEntries:
        """Finds for each monotone entry a variable of the cone's own: one with so many `uses`."""
        model, G, h = self.model, take_rows(block.G, entries), block.h[entries]
        row, column = row_numbers(G), G.indices
        falls = G.data * block.family.monotone()[entries][row] > 0
        toward = np.where(falls, model.lower[column], model.upper[column])
        away = np.where(falls, model.upper[column], model.lower[column])
        implied = (lengths(G) == 1) & block.family.nonnegative()[entries]
        free = np.isinf(toward) | (implied[row] & (G.data * toward + h[row] <= 0))
        own = (self.uses() == uses) & ~model.integer
        fits = own[column] & free & np.isinf(away) & (np.where(falls, 1, -1) * self.c[column] > 0)
        place = np.full(len(entries), G.nnz)
        place[row[fits]] = np.flatnonzero(fits)
        found = (place < G.nnz) & self.cones[block][block.family.owner[entries]]
        return EpigraphEntries(
            entries, found, np.append(column, 0)[place], np.append(G.data, 1.0)[place]
        )

    def tighten(
        self, block: Block, at: EpigraphEntries, limit: Callable[[Floats], Floats]
    ) -> Floats:
        """Removes these cones, and returns the weight of each entry's `limit` in the objective.

        `limit` takes a point of the model. A falling entry's weight is negative.
        """
        rest = Affine.of(block, at.entries).without(at.columns)
        weights = self.c[at.columns] / at.slopes

        def fill(x: Floats) -> None:
            x[at.columns] = (limit(x) - rest.at(x)) / at.slopes

        self.charge(-weights, rest)
        self.remove(block, block.family.owner[at.entries], at.columns, fill)
        return weights

    @property
    def cones_left(self) -> int:
        return int(sum(alive.sum() for alive in self.cones.values()))
