"""A side that holds a big-M is widened by its rounding error.

x ≤ 0.1 + 10⁹ (1 − z) arrives with the side 10⁹ + 0.1, which is known to 10⁻⁷. Once z is fixed, no
number shows that doubt any more, and a row that meets this one exactly would seem to contradict it.
Integers and the big-M itself are taken to be exact, so that an indicator stays one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.model.tolerances import CONFLICT, LAST_DIGIT
from pajapy.presolve.step import Step
from pajapy.problem import Bools, Floats
from pajapy.sparse import row_counts, row_maxima, row_numbers, sums, with_data

_HARMLESS = CONFLICT / 10  # of the row's largest continuous coefficient


def widen_rounded_sides(model: ConicModel) -> Step | None:
    """Widens the sides by the rounding error that they come with."""
    if (at_risk := _has_big_m(model)) is None:
        return None
    A, sides, rows = model.A, _sides(model), row_numbers(model.A)
    own = np.array([row_counts(A, np.abs(A.data) == np.abs(side[rows])) > 0 for side in sides])
    rounded = (sides != np.rint(sides)) & ~own & at_risk
    count = int(rounded.any(axis=0).sum())
    wider = _widened(model, np.where(rounded, np.abs(sides), 0.0))
    return Step(wider, "sides widened by their rounding error", count) if count else None


def substituted(model: ConicModel, T: sp.csr_array, t: Floats, keep: Bools) -> ConicModel:
    """Applies `ConicModel.substituted`, with room for the error of adding A t to the sides."""
    new = model.substituted(T, t, keep)
    if (at_risk := _has_big_m(model)) is None:
        return new
    A, before = model.A, _sides(model)
    terms = A.data * t[A.indices]
    # What is left of a side may be small beside the big-M, and yet no rounding error.
    after = np.where(at_risk, before - A @ t, _sides(new))
    new = replace(new, row_lower=after[0], row_upper=after[1])
    rounded = (row_counts(A, terms != np.rint(terms)) > 0) & at_risk
    largest = np.maximum(np.abs(before), row_maxima(A, np.abs(terms)))
    return _widened(new, np.where(rounded & np.isfinite(after) & (after != 0), largest, 0.0))


def with_smaller_big_ms(model: ConicModel, data: Floats, moves_side: Bools) -> ConicModel:
    """Sets these coefficients, of which some take the side along. Their rows have one side.

    The old ones leave the side first: beside them, the new ones would be rounded. A small new one
    would turn the side's error into a bound on its binary.
    """
    A, before = model.A, _sides(model)
    old, new = (sums(row_numbers(A), a * moves_side, A.shape[0]) for a in (A.data, data))
    rounded = np.isfinite(before) & (before != np.rint(before)) & (before != old)
    rounded &= LAST_DIGIT * np.abs(old) > _HARMLESS * row_maxima(A, np.abs(data) * moves_side)
    lower, upper = before - old + new
    model = replace(model, A=with_data(A, data), row_lower=lower, row_upper=upper)
    return _widened(model, np.where(rounded, np.abs(before), 0.0))


def _has_big_m(model: ConicModel) -> Bools | None:
    """Marks any rows with an integer's coefficient so large that its last digit matters."""
    A, size = model.A, np.abs(model.A.data)
    integer = model.integer[A.indices]
    if LAST_DIGIT * (size * integer).max(initial=0) <= _HARMLESS * size[size > 0].min(initial=1):
        return None
    big_m, reals = row_maxima(A, size * integer), row_maxima(A, size * ~integer)
    reals = np.where(reals > 0, reals, row_maxima(A, size * ~model.binary[A.indices]))
    return (LAST_DIGIT * big_m > _HARMLESS * reals) & (reals > 0)


def _sides(model: ConicModel) -> Floats:
    return np.array([model.row_lower, model.row_upper])


def _widened(model: ConicModel, largest: Floats) -> ConicModel:
    lower, upper = _sides(model) + LAST_DIGIT * largest * [[-1], [1]]
    return replace(model, row_lower=lower, row_upper=upper)
