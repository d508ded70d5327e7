"""DAQP, a dense dual active-set solver (Arnström, Bemporad and Axehill, 2022).

It minimises ½ xᵀHx + fᵀx over lower ≤ (x, A x) ≤ upper. It returns x and the multipliers λ,
positive at an upper side, or None. Nothing that it returns is checked here.
"""

from __future__ import annotations

import daqp
import numpy as np

from pajapy.problem import Floats

_EQUATION = 5
_INFINITY = 1e30
_SETTINGS = {"primal_tol": 1e-9, "iter_limit": 5000}

QpAnswer = tuple[Floats, Floats]


def _sides(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.minimum(upper, _INFINITY), np.maximum(lower, -_INFINITY)


def solve_qp(H: Floats, f: Floats, A: Floats, lower: Floats, upper: Floats) -> QpAnswer | None:
    sense = (lower == upper).astype(np.intc) * _EQUATION
    x, _, flag, info = daqp.solve(
        H, f, np.ascontiguousarray(A), *_sides(lower, upper), sense, **_SETTINGS
    )
    return (x, info["lam"]) if flag > 0 else None
