"""Variables that two rows hold above an absolute value: t ≥ m + d and t ≥ m − d."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import lengths, row_numbers
from pajapy.structure.affine import Affine, same


@dataclass(frozen=True, eq=False)
class AbsoluteValues:
    """Holds constraints t ≥ m + |d|. A variable t may have several."""

    columns: Ints
    rows: Ints  # It has the two rows of each.
    inner: Affine
    least: Floats

    def only(self, chosen: Bools | Ints) -> AbsoluteValues:
        parts = self.columns[chosen], self.rows[chosen], self.inner[chosen], self.least[chosen]
        return AbsoluteValues(*parts)

    def of_single_variables(self) -> tuple[AbsoluteValues, Ints, Floats]:
        """Returns those that say t ≥ w |x|, with their x and w."""
        lone, x, slope = self.inner.lone()
        chosen = lone & (self.least == 0)
        return self.only(chosen), x[chosen], np.abs(slope[chosen])


def find_absolute_values(
    A: sp.csr_array, row_lower: Floats, row_upper: Floats, among: Bools
) -> AbsoluteValues:
    """Looks for t among these columns. Opposite rows are paired by a checksum, then compared."""
    row = row_numbers(A)
    side = np.where(A.data > 0, row_lower[row], row_upper[row])
    places = np.flatnonzero(among[A.indices] & np.isfinite(side) & (lengths(A)[row] > 1))
    t, a = A.indices[places], A.data[places]
    checksum = (A @ np.sin(np.arange(A.shape[1]) + 1.0))[row[places]] / a - np.sin(t + 1.0)
    order = np.lexsort((np.abs(checksum), t))
    i, j = order[:-1], order[1:]
    twins = (t[i] == t[j]) & np.isclose(checksum[i], -checksum[j])
    pairs = places[np.column_stack([i[twins], j[twins]])]
    t, constants = A.indices[pairs[:, 0]], side[pairs] / A.data[pairs]
    first, second = (
        Affine(A[row[p]], np.zeros(len(p))).without(t).scaled(-1 / A.data[p]) for p in pairs.T
    )
    least = np.where(same(constants[:, 0], -constants[:, 1]), 0.0, constants.mean(axis=1))
    found = AbsoluteValues(t, row[pairs], Affine(first.G, constants[:, 0] - least), least)
    return found.only(same(first.ratios(second), -1.0))


def least_absolute_values(model: ConicModel) -> Floats:
    """Returns the lower bounds t ≥ m, which propagation does not see."""
    least = np.full(model.n, -np.inf)
    if (free := np.isinf(model.lower)).any():
        found = find_absolute_values(model.A, model.row_lower, model.row_upper, free)
        np.maximum.at(least, found.columns, found.least)
    return least
