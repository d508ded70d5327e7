"""Singleton rows become bounds; empty and redundant rows go."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.propagation import (
    CONFLICT,
    Infeasible,
    activity_range,
    exceeds,
    rounded_inward,
    rounded_up,
)
from pajapy.presolve.step import Step
from pajapy.sparse import absolute, first_entries, lengths


def drop_rows(model: ConicModel) -> Step | None:
    lower, upper = model.lower.copy(), model.upper.copy()
    single = lengths(model.A) == 1
    if single.any():
        column, a = (values[single] for values in first_entries(model.A))
        left, right = model.row_lower[single] / a, model.row_upper[single] / a
        ends = np.array([np.minimum(left, right), -np.maximum(left, right)])
        # The row goes, so an integer is rounded in the row's scaling: 10⁷ z ≥ ½ leaves z ≥ 1.
        integral = rounded_up(ends, CONFLICT / np.maximum(np.abs(a), 1))
        low, negated_high = np.where(model.integer[column], integral, ends)
        np.maximum.at(lower, column, low)
        np.minimum.at(upper, column, -negated_high)
    lower, upper = rounded_inward(lower, upper, model.integer)
    lower = upper_first = np.clip(np.minimum(lower, upper), model.lower, np.inf)
    upper = np.maximum(upper, upper_first)

    least, most = activity_range(model.A, lower, upper)
    # Large terms that cancel leave rounding error, which is no conflict.
    extent = np.nan_to_num(np.abs([lower, upper]), posinf=0).max(axis=0)
    doubt = 1e-14 * (absolute(model.A) @ extent)
    conflict = exceeds(least - doubt, model.row_upper) | exceeds(model.row_lower, most + doubt)
    if conflict[~single].any():
        raise Infeasible
    row_lower = np.where(least >= model.row_lower, -np.inf, model.row_lower)
    row_upper = np.where(most <= model.row_upper, np.inf, model.row_upper)
    keep = (lengths(model.A) > 1) & (np.isfinite(row_lower) | np.isfinite(row_upper))
    if keep.all() and (lower == model.lower).all() and (upper == model.upper).all():
        return None
    equation = model.row_lower == model.row_upper
    reduced = replace(
        model,
        lower=lower,
        upper=upper,
        row_lower=np.where(equation, model.row_lower, row_lower),
        row_upper=np.where(equation, model.row_upper, row_upper),
    )
    return Step(reduced.only_rows(keep), "rows removed", int((~keep).sum()))
