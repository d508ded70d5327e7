"""Takes out the absolute values that serve only a term of the objective."""

from __future__ import annotations

import numpy as np

from pajapy.problem import Bools, Floats
from pajapy.sparse import row_numbers
from pajapy.structure.absolute_values import AbsoluteValues, find_absolute_values
from pajapy.structure.objective.peeling import Peeling


def find_absolutes(peeling: Peeling, among: Bools) -> AbsoluteValues:
    """Finds those of these columns that are in no other row, and have no bound that could bind."""
    model, A = peeling.model, peeling.model.A
    among = among & ~model.integer & (model.lower <= 0) & np.isinf(model.upper)
    among &= np.bincount(A.indices[peeling.rows[row_numbers(A)]], minlength=model.n) == 2
    one_sided = peeling.rows & (np.isinf(model.row_lower) | np.isinf(model.row_upper))
    lower = np.where(one_sided, model.row_lower, -np.inf)
    found = find_absolute_values(A, lower, np.where(one_sided, model.row_upper, np.inf), among)
    # A row that holds two of them leaves open which is the absolute value.
    alone = (np.bincount(found.rows.ravel(), minlength=len(lower))[found.rows] == 1).all(axis=1)
    return found.only(alone & (found.least == 0))


def remove_absolutes(peeling: Peeling, absolutes: AbsoluteValues) -> None:
    def fill(x: Floats) -> None:
        x[absolutes.columns] = np.abs(absolutes.inner.at(x))

    peeling.rows[absolutes.rows], peeling.kept[absolutes.columns] = False, False
    peeling.c[absolutes.columns] = 0.0
    peeling.fills.append(fill)
