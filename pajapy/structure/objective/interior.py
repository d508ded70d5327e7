"""A point at which all the losses are defined. It need not satisfy the rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pajapy.engines.qp.daqp import solve_qp
from pajapy.problem import Floats
from pajapy.structure.objective.composite import Composite
from pajapy.structure.objective.separable import Separable

_MARGINS = 1.0, 1e-2, 1e-5  # for the arguments that must be positive, whose scale is about 1
_STEADY = 1e4  # the weight of an integer's move, beside another variable's


def likely_points(problem: Composite, box: Floats) -> Iterator[Floats]:
    """Yields points near the origin but off the bounds, or the nearest with positive arguments."""
    inset = np.minimum((box[1] - box[0]) / 2, problem.sizes)
    x = np.clip(0.0, box[0] + inset, box[1] - inset)
    losses = [f for f in problem.losses if isinstance(f, Separable) and f.curve.positive]
    if losses:
        A = np.vstack([loss.A.toarray() for loss in losses])
        b = np.concatenate([loss.b for loss in losses])
        H, upper = np.diag(problem.sizes**-2.0), np.append(box[1], np.full(len(b), np.inf))
        for margin in _MARGINS:
            if answer := solve_qp(H, -H @ x, A, np.append(box[0], margin - b), upper):
                yield answer[0]
    yield x
    H, sides = np.diag(problem.sizes**-2.0), [problem.row_lower, problem.row_upper]
    # The rows may hold a loss's variables to the integers, which then should not move.
    H[: problem.integers] *= _STEADY
    if answer := solve_qp(H, -H @ x, problem.A.toarray(), *np.hstack([box, sides])):
        yield answer[0]
    yield np.clip(problem.sizes, *box)
    yield np.where(np.isfinite(box[1]), box[1], x)
