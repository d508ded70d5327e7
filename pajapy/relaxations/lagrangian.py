"""Bounds that trust no solver. A convex function lies above its tangent at any point, the rows may
be priced with any multipliers, and what is left is minimised over the box, term by term.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pajapy.engines.qp.daqp import solve_qp
from pajapy.problem import Floats
from pajapy.relaxations.dual_bound import is_farkas_proof, least_terms

_NEARLY_FREE = 1e-6  # the weight of x beside the rows' misses, in the search for a Farkas proof


class PricedRows:
    """Prices lower ≤ A x ≤ upper, with A dense. A multiplier is positive at the upper side."""

    def __init__(self, A: Floats, lower: Floats, upper: Floats) -> None:
        self.A, self.lower, self.upper = A, lower, upper
        self.sizes = np.abs(A)
        self._signs = np.where(np.isinf(lower), 0, -np.inf), np.where(np.isinf(upper), 0, np.inf)
        self._sides = np.nan_to_num([lower, upper], posinf=0, neginf=0)

    def signed(self, multipliers: Floats) -> Floats:
        return np.minimum(np.maximum(multipliers, self._signs[0]), self._signs[1])

    def price(self, signed: Floats) -> float:
        return float(signed @ np.where(signed > 0, self._sides[1], self._sides[0]))

    def bound(
        self,
        plane: tuple[float, Floats],
        slope_terms: Callable[[], Floats],
        x: Floats,
        multipliers: Floats,
        box: Floats,
    ) -> tuple[float, Floats]:
        """Returns a dual bound and reduced costs from a function's value and gradient at x.

        `slope_terms` gives the summed sizes of the gradient's own terms.
        """
        (value, gradient), y = plane, self.signed(multipliers)
        r = gradient + y @ self.A
        if math.isfinite(least := r @ np.where(r > 0, box[0], box[1])):
            return value + least - gradient @ x - self.price(y), r
        terms = slope_terms() + np.abs(y) @ self.sizes
        paid, r = least_terms(r, terms, x, box)
        return value + paid.sum() - gradient @ x - self.price(y), r

    def are_infeasible(self, box: Floats) -> bool:
        """Returns whether the multipliers of the least violations give a Farkas proof."""
        (m, n), free = self.A.shape, np.full(len(self.lower), np.inf)
        H = np.diag(np.append(np.full(n, _NEARLY_FREE), np.ones(m)))
        sides = (
            np.concatenate(s) for s in ((box[0], -free, self.lower), (box[1], free, self.upper))
        )
        answer = solve_qp(H, np.zeros(n + m), np.hstack([self.A, np.eye(m)]), *sides)
        if answer is None:
            return False
        y = self.signed(answer[1][n + m :])
        paid = least_terms(y @ self.A, np.abs(y) @ self.sizes, 0.0, box)[0]
        return holds_clearly(paid, self.price(y))


def holds_clearly(terms: Floats, price: float) -> bool:
    """Returns whether the priced rows are violated even at the least `terms` the box allows."""
    return is_farkas_proof(terms.sum() - price, np.abs(terms).sum() + abs(price))
