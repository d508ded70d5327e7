"""Bounds through rows and cones, and the big-M coefficients that they make too large."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.propagation import activity_range, implied_bounds
from pajapy.presolve.cleanup.last_digits import with_smaller_big_ms
from pajapy.presolve.step import Step
from pajapy.sparse import row_numbers


def tighten_bounds(model: ConicModel) -> Step | None:
    """Gives integers their implied bounds; others only if fixed: a bound is a row to Clarabel."""
    lower, upper = implied_bounds(model)
    at_lower = (upper - model.lower <= 1e-13 * np.abs(model.lower)) & np.isfinite(model.lower)
    at_upper = (model.upper - lower <= 1e-13 * np.abs(model.upper)) & np.isfinite(model.upper)
    new_lower = np.where(model.integer, lower, np.where(at_upper, model.upper, model.lower))
    new_upper = np.where(at_lower & ~at_upper, model.lower, model.upper)
    new_upper = np.where(model.integer, upper, new_upper)
    # A cone's sign and a row can close a variable that has no bound of its own.
    closed = (lower == 0) & (upper == 0)
    new_lower, new_upper = np.where(closed, 0.0, new_lower), np.where(closed, 0.0, new_upper)
    count = int(((new_lower != model.lower) | (new_upper != model.upper)).sum())
    bounded = replace(model, lower=new_lower, upper=new_upper)

    # In Σ a x ≤ b with greatest value M, a binary's |a| beyond M − b only loosens the row.
    A, rows = model.A, row_numbers(model.A)
    least, most = activity_range(A, lower, upper)
    above, below = np.isfinite(model.row_upper), np.isfinite(model.row_lower)
    excess = np.where(above, most - model.row_upper, model.row_lower - least)
    excess += 1e-14 * np.abs(np.where(above, most, least))
    excess = np.where((above != below) & (excess > 1e-6), excess, np.inf)[rows]
    loose = bounded.binary[A.indices] & (np.abs(A.data) > 1.001 * excess)
    if loose.any():
        data = np.where(loose, np.sign(A.data) * excess, A.data)
        binding_at_one = np.where(above[rows], A.data > 0, A.data < 0)
        bounded = with_smaller_big_ms(bounded, data, loose & binding_at_one)
    count += int(loose.sum())
    return Step(bounded, "bounds and coefficients tightened", count) if count else None
