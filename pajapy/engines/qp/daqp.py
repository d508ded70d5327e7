"""DAQP, a dense dual active-set solver (Arnström, Bemporad and Axehill, 2022).

Both forms minimise ½ xᵀHx + fᵀx over lower ≤ (x, A x) ≤ upper. They return x and the multipliers λ,
positive at an upper side, or None. Nothing that they return is checked here.
"""

from __future__ import annotations

from typing import Any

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


class WarmQp:
    """Keeps its factors and its active set while the costs and sides change."""

    def __init__(
        self, H: Floats, f: Floats, A: Floats, lower: Floats, upper: Floats, **settings: float
    ) -> None:
        self._data = H.copy(), f.copy(), np.ascontiguousarray(A)
        self._settings = _SETTINGS | settings
        self._sense = (lower == upper).astype(np.intc) * _EQUATION
        self._upper, self._lower = _sides(lower, upper)
        self._model: Any = None
        self._new_costs, self.iterations = False, 0

    def forget(self) -> None:
        """The next solve starts cold."""
        self._model = None

    def set_costs(self, f: Floats) -> None:
        self._data[1][:], self._new_costs = f, True

    def solve(self, lower: Floats, upper: Floats) -> QpAnswer | None:
        """With these for the first bounds and rows."""
        k = len(lower)
        self._upper[:k], self._lower[:k] = _sides(lower, upper)
        if (model := self._model) is None:
            model = daqp.Model()
            model.settings = {**model.settings, **self._settings}
            if model.setup(*self._data, self._upper, self._lower, self._sense.copy())[0] < 0:
                return None
        else:
            f = self._data[1] if self._new_costs else None
            if model.update(f=f, bupper=self._upper, blower=self._lower) < 0:
                self._model = None
                return None
        x, _, flag, info = model.solve()
        self._new_costs, self.iterations = False, info["iterations"]
        # After anything but an optimum or infeasibility, the factors are not to be trusted.
        self._model = model if flag >= -1 else None
        return (x, info["lam"]) if flag > 0 else None
