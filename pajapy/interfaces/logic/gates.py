"""Logic on variables whose attributes give no bound.

A constraint then gets a slack s with s² ≤ g t, where g is 0 if it must hold and t is free. That is
exact with no bound at all. Once the model is compiled, the bounds that its constraints imply limit
the slack, and presolve makes that a big-M. Without any, the search branches on the binary.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

from pajapy.interfaces.cvxpy.finishing import Draft, finish_with
from pajapy.interfaces.logic.ranges import Box, Range, declared
from pajapy.problem import Floats


def gated_slack(
    off: cp.Expression, shape: tuple[int, ...], limit: Callable[[Box], Floats]
) -> tuple[cp.Variable, cp.Constraint]:
    """Returns a slack that is 0 where `off` is, and need never exceed its `limit` over a box."""
    slack, free = cp.Variable(shape, nonneg=True), cp.Variable(int(np.prod(shape)))
    finish_with(slack, partial(_bound, slack, limit))
    gate = cp.vec(off if off.shape == shape else off + np.zeros(shape), order="F")
    return slack, cp.SOC(
        free + gate, cp.vstack([free - gate, 2 * cp.vec(slack, order="F")]), axis=0
    )


def implied(draft: Draft, variable: cp.Variable) -> Range:
    (lower, upper), columns = declared(variable), draft.columns(variable)
    if draft.box is None:  # With no feasible point, any bounds will do.
        return (np.clip(0.0, lower, upper),) * 2
    if not len(columns):
        return lower, upper
    return np.maximum(lower, draft.box[0][columns]), np.minimum(upper, draft.box[1][columns])


def _bound(slack: cp.Variable, limit: Callable[[Box], Floats], draft: Draft) -> None:
    if len(columns := draft.columns(slack)) and np.isinf(draft.upper[columns]).any():
        draft.upper[columns] = np.fmin(draft.upper[columns], limit(partial(implied, draft)))
        draft.lacks_bounds |= bool(np.isinf(draft.upper[columns]).any())
