"""Tells when an answer has leant on an offset that the data did not show."""

from __future__ import annotations

import numpy as np

from pajapy.model.check import Checker
from pajapy.model.standard_form import StandardForm, standard_form
from pajapy.result import Result, Status

_FAR = 2.0**13  # Up to this, the tolerance of a row is below a hundredth.
_FELT = 1e-3  # It is a violation in the user's units.
_GROSS = 1e-2  # Of the units that hold near the answer, a violation or a gap is no engine's error.


def is_off_centre(standard: StandardForm, result: Result, rel_gap: float) -> bool:
    """Tells whether the answer would fail if its variables were measured from where it lies."""
    x, value, found = result.x, result.objective, result.violations
    if x is None or value is None or found is None:
        return False
    distances, gap = np.abs(standard.from_centre(x)), abs(value - result.bound)
    largest, is_open = distances.max(initial=0.0), gap > rel_gap * abs(value)
    if largest <= _FAR or result.status not in (Status.OPTIMAL, Status.STALLED):
        return False
    if not (is_open or max(found.linear, found.cone) * largest > _FELT):
        return False
    near = standard_form(standard.problem, near=x)
    if not near.centre[distances > _FAR].any():
        return False
    found = Checker(near).violations(x)
    is_wide = is_open and gap > _GROSS * near.model.objective_unit
    return is_wide or max(found.linear, found.cone) > _GROSS
