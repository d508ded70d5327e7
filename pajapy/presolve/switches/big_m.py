"""Shrinks big-M coefficients to what the continuous relaxation can use of them.

A row aᵀx + b z ≥ l with one binary is tight in one state of z and looser by |b| in the other. If
the relaxation keeps aᵀx a distance s away from the looser side, |b| shrinks by s. This finds the
bounds that propagation cannot, such as those through a sum of exponential cones, at a solve a row.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pajapy.model.model import Model
from pajapy.model.sparse import kept_entries, row_numbers, scaled_rows, take_rows, with_data
from pajapy.presolve.step import Relax, Step
from pajapy.problem import Floats

_LEAST_BINARIES = 20  # with fewer, the search is cheaper than this
_MOST_NONZEROS = 5000
_MOST_WORK = 1.0  # in the relaxation's deterministic estimate of seconds
_FREE_MISSES = 3
_WORTHWHILE = 0.2  # of a coefficient
_MARGIN = 1e-5


def shrink_big_m(model: Model, relax: Relax, must_stop: Callable[[], bool]) -> Step | None:
    """Starts with the rows of whose M the root uses least, and stops when misses outrun hits."""
    A, rows, count = model.A, row_numbers(model.A), model.A.shape[0]
    if model.binary.sum() < _LEAST_BINARIES or model.nonzeros > _MOST_NONZEROS or not model.blocks:
        return None
    above, is_binary = np.isfinite(model.row_upper), model.binary[A.indices]
    fits = (above != np.isfinite(model.row_lower)) & (np.bincount(rows, is_binary, count) == 1)
    fits &= np.bincount(rows, ~model.integer[A.indices], count) > 0
    entries = np.flatnonzero(is_binary & fits[rows])
    if not len(entries) or (root := relax(model)).x is None:
        return None
    row, sign = rows[entries], np.where(above[rows[entries]], -1.0, 1.0)
    rest = scaled_rows(take_rows(kept_entries(A, ~is_binary), row), sign)
    b, z = sign * A.data[entries], A.indices[entries]
    tight = np.where(above, -model.row_upper, model.row_lower)[row] - np.minimum(b, 0)

    def used(x: Floats) -> Floats:
        return (tight - rest @ x) / np.abs(b)

    most_used, shrink = used(root.x), np.zeros(len(b))
    allowance, work = _FREE_MISSES, 0.0
    for k in np.argsort(np.where(most_used > 1e-3, most_used, np.inf), kind="stable"):
        if allowance <= 0 or work > _MOST_WORK or must_stop():
            break
        if most_used[k] > 1 - _WORTHWHILE:
            continue
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[z[k]] = upper[z[k]] = b[k] > 0
        cost = take_rows(rest, np.array([k])).toarray()[0]
        least = relax(replace(model, c=cost, offset=0.0, lower=lower, upper=upper))
        needed = max(tight[k] - least.bound, 0.0) + _MARGIN * max(abs(b[k]), abs(tight[k]))
        hit = needed < (1 - _WORTHWHILE) * abs(b[k])
        shrink[k] = abs(b[k]) - needed if hit else 0.0
        allowance, work = allowance + (1 if hit else -1), work + least.work
        if least.x is not None:
            most_used = np.maximum(most_used, used(least.x))
    if not shrink.any():
        return None
    shrink -= shrink % np.spacing(np.abs(b) + np.abs(tight))  # so that both subtractions are exact
    data, shift = A.data.copy(), np.zeros(count)
    data[entries] -= np.sign(data[entries]) * shrink
    shift[row] = sign * shrink * (b < 0)
    lower, upper = model.row_lower + shift, model.row_upper + shift
    model = replace(model, A=with_data(A, data), row_lower=lower, row_upper=upper)
    return Step(model, "big-M coefficients shrunk by relaxations", int(np.count_nonzero(shrink)))
