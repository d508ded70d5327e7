"""Free variables that only name an argument of a loss, as u does in u = X b, are substituted."""

from __future__ import annotations

import numpy as np

from pajapy.problem import Floats, Ints
from pajapy.sparse import lengths, product, row_maxima, row_numbers, shifted
from pajapy.structure.affine import Affine
from pajapy.structure.objective.peeling import Peeling

_LEAST_PIVOT = 1e-4  # of the largest coefficient in its row
_MOST_FILL = 2e7  # coefficients that the substitution may add to the terms


class Reduction:
    """Takes the names and their rows out of a peeling; then maps functions to the columns left."""

    def __init__(self, peeling: Peeling) -> None:
        model, A, pivots = peeling.model, peeling.model.A, _pivots(peeling)
        rows, self._names = row_numbers(A)[pivots], A.indices[pivots]
        equations = Affine(A[rows], -model.row_lower[rows])
        self._values = equations.without(self._names).scaled(-1 / A.data[pivots])
        peeling.charge(peeling.c[self._names], self._values)
        peeling.rows[rows], peeling.kept[self._names] = False, False
        self.columns = np.append(model.integers, np.flatnonzero(peeling.kept & ~model.integer))

    def __call__(self, f: Affine) -> Affine:
        if not len(self._names):
            return Affine(f.G[:, self.columns], f.h)
        names = f.G[:, self._names]
        G = f.G + product(names, self._values.G)
        return Affine(G[:, self.columns], shifted(f.h, names, self._values.h))

    def restore(self, reduced: Floats) -> Floats:
        x = np.zeros(self._values.G.shape[1])
        x[self.columns] = reduced
        x[self._names] = self._values.at(x)
        return x


def _pivots(peeling: Peeling) -> Ints:
    """Picks stored entries of A: in each equation, the least used variable in no other row."""
    model, A = peeling.model, peeling.model.A
    row, size = row_numbers(A), np.abs(A.data)
    uses = peeling.in_terms - np.bincount(peeling.all_squares().G.indices, minlength=model.n)
    names = (uses > 0) & peeling.unbounded & ~model.integer
    names &= np.bincount(A.indices[peeling.rows[row]], minlength=model.n) == 1
    fits = names[A.indices] & (model.row_lower == model.row_upper)[row]
    found = np.flatnonzero(fits & (size >= _LEAST_PIVOT * row_maxima(A, size)[row]))
    found = found[np.argsort(uses[A.indices[found]], kind="stable")]
    found = found[np.unique(row[found], return_index=True)[1]]
    return found if uses[A.indices[found]] @ lengths(A)[row[found]] <= _MOST_FILL else found[:0]
