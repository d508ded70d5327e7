"""Variables that two rows hold above an absolute value: t ≥ d and t ≥ −d."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pajapy.model.sparse import lengths, row_numbers
from pajapy.problem import Bools, Floats, Ints
from pajapy.structure.affine import Affine, same
from pajapy.structure.objective.peeling import Peeling


@dataclass(frozen=True, eq=False)
class Absolutes:
    columns: Ints
    rows: Ints  # the two of each column
    inner: Affine  # d

    def only(self, chosen: Bools | Ints) -> Absolutes:
        return Absolutes(self.columns[chosen], self.rows[chosen], self.inner[chosen])

    def remove(self, peeling: Peeling) -> None:
        def fill(x: Floats) -> None:
            x[self.columns] = np.abs(self.inner.at(x))

        peeling.rows[self.rows], peeling.kept[self.columns] = False, False
        peeling.c[self.columns] = 0.0
        peeling.fills.append(fill)


def find_absolutes(peeling: Peeling, among: Bools) -> Absolutes:
    """Those of these columns that are in no other row, and have no bound that could bind."""
    model, A = peeling.model, peeling.model.A
    row, column = row_numbers(A), A.indices
    alive = peeling.rows[row]
    among = among & ~model.integer & (model.lower <= 0) & np.isinf(model.upper)
    among &= np.bincount(column[alive], minlength=model.n) == 2
    places = np.flatnonzero(among[column] & alive)
    places = places[np.argsort(column[places], kind="stable")]
    rows, t, a = row[places], column[places], A.data[places]
    low, high = model.row_lower[rows], model.row_upper[rows]
    fits = np.isinf(np.where(a > 0, high, low)) & (lengths(A)[rows] > 1)
    fits &= np.bincount(rows)[rows] == 1  # or either variable could be the one that is held
    limits = Affine(A[rows], -np.where(a > 0, low, high)).without(t).scaled(-1 / a)
    first, second = (limits[np.arange(k, len(t), 2)] for k in (0, 1))
    found = fits[0::2] & fits[1::2] & same(first.ratios(second), -1.0)
    return Absolutes(t[0::2], rows.reshape(-1, 2), first).only(found)
