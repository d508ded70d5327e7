"""Bounds on the variables of big-M rows, from relaxations in which the objective is capped.

Propagation cannot follow dynamics: each step of a trajectory may be large, though no cheap one has
them all so. The relaxations leave out the rows with integers, which makes them small.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pajapy.model.model import Model
from pajapy.model.propagation import implied_bounds
from pajapy.model.sparse import row_counts, row_numbers
from pajapy.presolve.step import Relax, Step

_LEAST_ROWS = 3  # that a variable is in, for two solves to be worth its bounds
_FREE_MISSES = 4
_WORTHWHILE = 0.2  # of the range
_MARGIN = 1e-5
_MOST_WORK = 2.0


def bound_by_relaxations(model: Model, relax: Relax, must_stop: Callable[[], bool]) -> Step | None:
    A = model.A
    discrete = row_counts(A, model.integer[A.indices]) > 0
    uses = np.bincount(A.indices, discrete[row_numbers(A)], model.n) * ~model.integer
    columns = np.argsort(-uses, kind="stable")[: (uses >= _LEAST_ROWS).sum()]
    core, (low, high) = model.only_rows(~discrete), implied_bounds(model)
    box, gap_tolerance, work, count = [-model.lower, model.upper.copy()], _FREE_MISSES, 0.0, 0
    for j in columns.tolist():
        for side, (sign, known) in enumerate(((-1.0, -low[j]), (1.0, high[j]))):
            if gap_tolerance <= 0 or work > _MOST_WORK or must_stop():
                break
            far = relax(replace(core, c=-sign * (np.arange(model.n) == j), offset=0.0))
            limit = -far.bound + _MARGIN * max(abs(far.bound), 1.0)
            hit = (
                np.isfinite(limit)
                and not limit > known - _WORTHWHILE * (high[j] - low[j]) > -np.inf
            )
            box[side][j] = min(box[side][j], limit) if hit else box[side][j]
            gap_tolerance, work, count = (
                gap_tolerance + (1 if hit else -1),
                work + far.work,
                count + hit,
            )
    bounded = replace(model, lower=-box[0], upper=box[1])
    return Step(bounded, "bounds from the incumbent", count) if count else None
