"""Rows that are multiples of each other become one, with the tightest sides.

A repeated equation, or two inequalities that make one, would cost the conic engine its accuracy.
The smallest row stays, because a larger one would magnify the rounding error of the others' sides
into a conflict. Singleton rows are left to become bounds, each in its own scaling.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pajapy.model.model import ConicModel
from pajapy.model.propagation import Infeasible, exceeds
from pajapy.presolve.step import Step
from pajapy.sparse import lengths, row_maxima, row_numbers, take_rows, with_data


def merge_parallel_rows(model: ConicModel) -> Step | None:
    A, count = model.A, model.A.shape[0]
    if count < 2:
        return None
    rows = row_numbers(A)
    # Rows are compared with a largest coefficient of 1 and a positive fingerprint.
    prints = np.bincount(rows, A.data * np.sin(A.indices + 1.0), count)
    scale = np.where(lengths(A) > 0, np.copysign(row_maxima(A, np.abs(A.data)), prints), 1.0)
    order = np.argsort(prints / scale, kind="stable")
    new = np.diff((prints / scale)[order], prepend=-1.0) > 1e-13
    if new.all():
        return None
    leader, group = np.empty(count, np.int64), np.cumsum(new) - 1
    order = order[np.lexsort((np.abs(scale[order]), group))]
    leader[order] = order[new][group]
    unit = with_data(A, A.data / scale[rows])
    difference = unit - take_rows(unit, leader)
    places = row_numbers(difference), difference.indices
    error = np.abs(difference.data / unit[places]) if difference.nnz else difference.data
    repeats = (leader != np.arange(count)) & (row_maxima(difference, error) <= 1e-15)
    repeats &= lengths(A) > 1
    if not repeats.any():
        return None
    ends = np.array([model.row_lower, model.row_upper]) * (scale[leader] / scale)
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    np.maximum.at(lower, leader[repeats], ends.min(axis=0)[repeats])
    np.minimum.at(upper, leader[repeats], ends.max(axis=0)[repeats])
    if exceeds(lower / np.abs(scale), upper / np.abs(scale)).any():
        raise Infeasible
    if (lower > upper + 1e-14 * np.abs(upper)).any():
        return None  # too slight to call infeasible, too large to call equal
    merged = replace(model, row_lower=np.minimum(lower, upper), row_upper=upper)
    return Step(merged.only_rows(~repeats), "rows removed", int(repeats.sum()))
