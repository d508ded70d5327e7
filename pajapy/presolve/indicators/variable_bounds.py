"""A semicontinuous variable's own bounds are multiplied by its indicator."""

from __future__ import annotations

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.propagation import Sides
from pajapy.presolve.indicators.perspective import LARGEST_POINT
from pajapy.presolve.step import Step
from pajapy.sparse import scaled_rows, single_entries
from pajapy.structure.indicators import indicators, literal_rows


def variable_bounds(model: ConicModel) -> Step | None:
    """Turns a bound u into u z, where z is the indicator only through other variables."""
    if not model.binary.any() or not model.blocks:
        return None
    literal, n = indicators(model), model.n
    limits = np.concatenate([-model.lower, model.upper])
    wanted = np.tile((literal >= 0) & ~model.integer, 2) & (limits > 0) & (limits < LARGEST_POINT)
    sides = Sides(model.A, model.row_lower, model.row_upper)
    paired = (sides.total(np.ones(len(sides.a))) == 2) & (
        sides.total(model.binary[sides.column]) > 0
    )
    wanted[(sides.column + n * (sides.a > 0))[paired[sides.row]]] = False
    if not wanted.any():
        return None
    above, x = np.divmod(np.flatnonzero(wanted), n)
    Z, z0 = literal_rows(literal[x], n)
    rows = scaled_rows(Z, limits[wanted]) - single_entries(x, 2.0 * above - 1, n)
    return Step(
        model.with_rows(rows, -limits[wanted] * z0, np.inf), "variable bounds added", len(x)
    )
