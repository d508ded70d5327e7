"""A variable that a literal holds at a value other than zero is measured from that value."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.propagation import Sides
from pajapy.presolve.step import Step, Substitution
from pajapy.problem import Floats
from pajapy.sparse import cancelled, single_entries
from pajapy.structure.indicators import indicators
from pajapy.structure.norm_rows import with_indicator_rows

_SAME = 1e-14  # relative: two limits that only rounding keeps apart


def shift_off_values(model: ConicModel) -> Step | None:
    if not model.binary.any() or not model.blocks or not (off := _off_values(model)).any():
        return None
    T, every = single_entries(np.arange(model.n), 1.0, model.n), np.ones(model.n, dtype=bool)
    lower, upper = cancelled(model.lower, -off), cancelled(model.upper, -off)
    shifted = replace(model.substituted(T, off, every), lower=lower, upper=upper)
    postsolve = Substitution(T, off, model.lower, model.upper)
    return Step(
        shifted, "variables measured from their off values", int((off != 0).sum()), postsolve
    )


def _off_values(model: ConicModel) -> Floats:
    """Finds off values from rows of one variable and a binary or a semicontinuous variable."""
    rows = with_indicator_rows(model)
    sides = Sides(rows.A, rows.row_lower, rows.row_upper)
    pairs = np.flatnonzero((sides.total(np.ones(len(sides.a))) == 2)[sides.row])
    pairs = pairs[np.argsort(sides.row[pairs], kind="stable")]
    off, limit = np.zeros(model.n), sides.limit[sides.row[pairs]]
    if not limit.any():
        return off
    indicator, partner = indicators(model), pairs.reshape(-1, 2)[:, ::-1].ravel()
    x, other = sides.column[pairs], sides.column[partner]
    usable = ~model.integer[x] & (indicator[x] < 0) & (indicator[other] >= 0)
    at_one = usable & model.binary[other]  # the complement is off where the binary is 1
    x, a = (np.concatenate([v[usable], v[at_one]]) for v in (x, sides.a[pairs]))
    literal = np.concatenate([indicator[other[usable]], indicator[other[at_one]] + 1])
    limit = np.concatenate([limit[usable], cancelled(limit, -sides.a[partner])[at_one]]) / a
    keys, place = np.unique(literal * model.n + x, return_inverse=True)
    column = keys % model.n
    lower, upper = model.lower[column], model.upper[column]
    np.maximum.at(lower, place[a < 0], limit[a < 0])
    np.minimum.at(upper, place[a > 0], limit[a > 0])
    held = np.isfinite(upper - lower) & (np.abs(upper - lower) <= _SAME * np.abs(upper))
    off[column[held]] = upper[held]
    return off
