"""Each kind of CVXPY constraint with a slack, in the constraint's own units."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from pajapy.interfaces.logic.hull import with_args
from pajapy.problem import ProblemError


def softened(constraint: cp.Constraint) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Returns how far the constraint is missed, and the rows that take its place."""
    args = constraint.args
    if isinstance(constraint, Inequality | NonPos | NonNeg):
        slack = cp.Variable(constraint.shape, nonneg=True)
        return slack, [
            (-constraint.expr if isinstance(constraint, NonNeg) else constraint.expr) <= slack
        ]
    if isinstance(constraint, Equality | Zero):
        if constraint.expr.is_complex():
            slack = cp.Variable(constraint.shape, nonneg=True)
            return slack, [cp.abs(constraint.expr) <= slack]
        slack, step = _either_way(constraint.shape)
        return slack, [constraint.expr == step]
    if isinstance(constraint, cp.PSD) and constraint.expr.ndim == 2:
        slack = cp.Variable(nonneg=True)
        return slack, [constraint.expr + slack * np.eye(constraint.expr.shape[0]) >> 0]
    # A head rises, or the entry that the cone limits in size moves either way.
    for kind, k in (
        (cp.SOC, 0),
        (cp.ExpCone, 2),
        (cp.PowCone3D, 2),
        (cp.PowConeND, 1),
        (cp.FiniteSet, 0),
    ):
        if isinstance(constraint, kind):
            slack = step = cp.Variable(args[k].shape, nonneg=True)
            if kind not in (cp.SOC, cp.ExpCone):
                slack, step = _either_way(args[k].shape)
            return slack, [with_args(constraint, [*args[:k], args[k] + step, *args[k + 1 :]])]
    raise ProblemError(
        f"relax_infeasibility cannot relax a {type(constraint).__name__}: {constraint}"
    )


def _either_way(shape: tuple[int, ...]) -> tuple[cp.Expression, cp.Expression]:
    up, down = cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)
    return up + down, up - down
