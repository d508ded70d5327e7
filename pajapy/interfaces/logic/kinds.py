"""The kinds of constraint that a switch can turn off."""

from __future__ import annotations

import cvxpy as cp
from cvxpy import constraints

from pajapy.interfaces.logic.limits import Place

_KNOWN = (
    constraints.Equality,
    constraints.ExpCone,
    constraints.FiniteSet,
    constraints.Inequality,
    constraints.NonNeg,
    constraints.NonPos,
    constraints.OpRelEntrConeQuad,
    constraints.PowCone3D,
    constraints.PowCone3DApprox,
    constraints.PowConeND,
    constraints.PSD,
    constraints.RelEntrConeQuad,
    constraints.SOC,
    constraints.Zero,
)


def check_kind(constraint: cp.Constraint, place: Place) -> None:
    """A subclass is refused too, as it may mean something else than its base."""
    if type(constraint) not in _KNOWN:
        raise place.error(
            f"a constraint of the unknown kind {type(constraint).__name__} cannot be switched off "
            "(write it with <=, ==, >> or CVXPY's SOC, ExpCone or power cones)"
        )
