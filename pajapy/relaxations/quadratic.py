"""A dense convex QP with linear rows, on one active-set solver that stays warm from node to node.

With a definite Hessian H, the Lagrangian is its least value plus ½ (y − x)ᵀH(y − x). So moving
integer j by δ costs at least δ² / (2 H⁻¹ⱼⱼ) (Buchheim, Caprara and Lodi, 2012).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pajapy.engines.qp.daqp import WarmQp
from pajapy.model.sparse import lengths
from pajapy.presolve.switches.diagonal import Diagonals
from pajapy.problem import Bools, Floats
from pajapy.relaxations.lagrangian import PricedRows
from pajapy.relaxations.objective.composite import Composite
from pajapy.relaxations.objective.smooth import slope_terms
from pajapy.relaxations.protocol import Bounded, Box
from pajapy.run.clock import Clock

_MOST_COLUMNS = 400
_FEW_ROWS = 12  # or twice the columns; a MILP engine does better on a hard linear part
_LEAST_COVER = 0.5  # the Hessian's rank, as a share of the integers; with less, cuts converge fast
_DEFINITE = 1e-9  # the least eigenvalue at a unit diagonal
_BORROWED = 1e-4  # of the typical curvature: what a binary without any gets, from z² − z
_KEPT_SHIFT = 0.9  # of the largest shift, so that the rest still prices a branch


def recognise_quadratic(
    problem: Composite, clock: Clock, diagonals: Diagonals
) -> QuadraticRelaxation | None:
    n, m, k = problem.n, problem.A.shape[0], problem.integers
    if problem.losses or n > _MOST_COLUMNS or m > max(_FEW_ROWS, 2 * n):
        return None
    G = problem.G.toarray()
    if np.linalg.matrix_rank(G / np.maximum(np.abs(G).max(axis=0), 1e-300)) < _LEAST_COVER * k:
        return None
    curved = G[lengths(problem.G) > 1].any(axis=0)[:k]
    # Integers that are squared alone, or only switch others, are left to secants and perspectives.
    if curved.sum() < _LEAST_COVER * k:
        return None
    return QuadraticRelaxation(problem, G, clock, diagonals)


class QuadraticRelaxation:
    cheap = True

    def __init__(self, problem: Composite, G: Floats, clock: Clock, diagonals: Diagonals) -> None:
        self.description = f"a dense quadratic in {problem.n} variables"
        self._clock, self._k, self._n = clock, problem.integers, problem.n
        self._G, self._h, H = G, problem.h, 2 * G.T @ G
        self._shift = shift = _binary_shift(H, problem.binary, clock, diagonals)
        self._c, self._offset = problem.c + shift / 2, problem.offset
        H -= np.diag(shift)
        self._box = np.array([problem.lower, problem.upper])
        self._rows = PricedRows(problem.A.toarray(), problem.row_lower, problem.row_upper)
        self._sizes = np.abs(G)
        self._inverse = np.linalg.inv(H) if _is_definite(H) else None
        self._scale = 1 / np.abs(H.diagonal() * problem.sizes**2).mean()
        sides = np.hstack([self._box, [problem.row_lower, problem.row_upper]])
        f = self._c + 2 * problem.h @ G
        self._qp = WarmQp(self._scale * H, self._scale * f, self._rows.A, *sides)
        self._work = 1e-4 + 2e-8 * self._n**2

    def solve(self, box: Box, warm: Any, cutoff: float) -> Bounded:
        k, n, rows, whole = self._k, self._n, self._rows, self._box
        self._clock.work += self._work
        whole[:, :k] = box
        if (answer := self._qp.solve(*box)) is None:
            return Bounded(math.inf if rows.are_infeasible(whole) else -math.inf, box)
        x, multipliers = answer[0], answer[1] / self._scale
        residual, shifted = self._G @ x + self._h, self._shift * x
        value = float(residual @ residual + (self._c - shifted / 2) @ x) + self._offset
        gradient = 2 * (residual @ self._G) + self._c - shifted
        if (inverse := self._inverse) is None:

            def terms() -> Floats:
                return np.abs(self._c) + np.abs(shifted) + slope_terms(self._sizes, self._h, x)

            bound, rates = rows.bound((value, gradient), terms, x, multipliers[n:], whole)
            return Bounded(bound, box, x[:k], rates[:k], x)
        y, rates = rows.signed(multipliers[n:]), -multipliers[:n]
        ends = np.where(rates > 0, whole[0], np.where(rates < 0, whole[1], x))
        slope = gradient + y @ rows.A - rates
        step = inverse @ slope
        bound = value + y @ (rows.A @ x) - rows.price(y) + rates @ (ends - x) - slope @ step / 2
        stiffness = 0.5 / inverse.diagonal()[:k]
        return Bounded(bound, box, (x - step)[:k], rates[:k], x, stiffness=stiffness)


def _is_definite(H: Floats) -> bool:
    root = np.sqrt(np.maximum(H.diagonal(), 0))
    return bool(root.all() and np.linalg.eigvalsh(H / np.outer(root, root))[0] > _DEFINITE)


def _binary_shift(H: Floats, binary: Bools, clock: Clock, diagonals: Diagonals) -> Floats:
    """u for adding ½ u (z − z²), which is zero at 0 and 1, and raises the bound where u > 0."""
    if not binary.any():
        return np.zeros(len(H))
    if not _is_definite(H):
        return -_BORROWED * np.median(H.diagonal()[H.diagonal() > 0]) * binary
    root = np.sqrt(H.diagonal())
    weights = np.where(binary, 1.0, 1e-6)
    d = diagonals.largest(H / np.outer(root, root), lambda: weights, clock.must_stop)
    return np.zeros(len(H)) if d is None else _KEPT_SHIFT * d * root**2 * binary
