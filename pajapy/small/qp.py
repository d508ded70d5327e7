"""A dense QP whose sides change from node to node, with bounds that trust neither the engine nor
the elimination of its equations: the Lagrangian is taken on the rows as they were given.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgeqp3

from pajapy.engines.qp.daqp import WarmQp
from pajapy.problem import Bools, Floats, Ints
from pajapy.relaxations.dual_bound import is_farkas_proof, least_terms
from pajapy.relaxations.protocol import Box
from pajapy.small.form import Unsuitable

_MOST_COLUMNS = 130  # that the equations leave
_DEPENDENT = 1e-9  # a pivot, in scaled rows
_NO_MULTIPLIER = 1e-13  # of the largest, or of the objective's unit
_ACCURACY = 1e-3  # an active-set method leaves so much less of a residual than an interior one
_ROUNDING = 1e-14  # of the bound's terms
# Flat directions get a proximal term, which magnifies rounding errors by its inverse.
_SETTINGS = {"eps_prox": -1e-4, "eta_prox": 1e-12, "iter_limit": 1000}


class CertifiedQp:
    """Minimise ½ xᵀPx + cᵀx over G x ≤ g and bounds. The first k columns are never eliminated.

    Only the `bounded` columns may be given finite bounds.
    """

    def __init__(self, P: Floats, G: Floats, equal: Bools, bounded: Bools, k: int) -> None:
        n, self._P, self._k = len(P), P, k
        self._pivot_rows, self._basic = rows, basic = _pivots(G, equal, k)
        free, others = np.ones(n, dtype=bool), np.ones(len(G), dtype=bool)
        free[basic] = others[rows] = False
        self._free, self._others = free.nonzero()[0], others.nonzero()[0]
        if not 0 < len(self._free) <= _MOST_COLUMNS:
            raise Unsuitable
        self._equal, self._boxed = equal[others], basic[bounded[basic]]
        self._E, self._inverse = G[rows], np.linalg.inv(G[rows][:, basic])
        self._T = T = np.eye(n)[:, free]
        T[basic] = -self._inverse @ self._E[:, free]
        self._G = np.vstack((G[others], np.eye(n)[self._boxed]))
        self._magnitudes = np.abs(np.vstack((P, self._G, self._E)))
        self._reduced = self._G @ T
        self._reduced[np.abs(self._reduced) < _NO_MULTIPLIER] = 0.0
        self._qp = _engine(T.T @ P @ T, self._reduced)
        self.work = 0.0

    def load(self, c: Floats, offset: float, g: Floats, bounds: Box, implied: Box) -> None:
        self._c, self._offset, self._e = c, offset, g[self._pivot_rows]
        self._t = t = np.zeros(len(c))
        t[self._basic] = self._inverse @ self._e
        self._qp.set_costs((c + self._P @ t) @ self._T)
        (lower, upper), free, boxed = bounds, self._free, self._boxed
        least = np.where(self._equal, g[self._others], -np.inf)
        self._low = np.concatenate((lower[free], least, lower[boxed]))
        self._high = np.concatenate((upper[free], g[self._others], upper[boxed]))
        self._shift = np.concatenate((np.zeros(len(free)), self._G @ t))
        self._box = np.array(implied)

    def set_box(self, box: Box) -> None:
        """Of the first k columns."""
        self._low[: self._k], self._high[: self._k] = self._box[:, : self._k] = box

    def set_sides(self, g: Floats) -> None:
        """Those of the equations must stay as they were loaded."""
        self._high[len(self._free) :][: len(self._others)] = g[self._others]

    def solve(self) -> tuple[float, float, Floats | None, Floats | None]:
        """A bound, and the value, point and reduced costs. Without a point the bound is ±∞."""
        width, sides = len(self._free), (self._low - self._shift, self._high - self._shift)
        answer = self._qp.solve(*sides)
        self.work += 2e-9 * self._reduced.size * (self._qp.iterations + 3)
        if answer is None:
            if self._is_infeasible(*sides):
                return math.inf, math.inf, None, None
            self._qp.forget()
            self._elastic.forget()
            if (answer := self._qp.solve(*sides)) is None:
                return math.inf if self._is_infeasible(*sides) else -math.inf, math.inf, None, None
        x = self._T @ answer[0] + self._t
        slope = self._P @ x
        half = float(slope @ x) / 2
        least, terms, rates = self._least(self._c, slope, x, x, answer[1][width:])
        bound = self._offset - half + least - _ROUNDING * (terms + abs(self._offset))
        value = self._offset + half + float(self._c @ x)
        return bound if bound < math.inf else -math.inf, value, x, rates

    def _least(
        self, c: Floats, slope: Floats, at: Floats, x: Floats, y: Floats
    ) -> tuple[float, float, Floats]:
        """The least of (c + slope)ᵀx over the box with the rows priced, and the size of its terms.

        The slope is P `at`.
        """
        width, noise = len(self._free), _NO_MULTIPLIER * np.abs(y).max(initial=1.0)
        side = np.where(y > 0, self._high[width:], self._low[width:])
        used = (np.abs(y) > noise) & np.isfinite(side)
        y, side = y * used, np.where(used, side, 0.0)
        r = c + slope + y @ self._G
        prices = -r[self._basic] @ self._inverse
        prices *= np.abs(prices) > noise
        r += prices @ self._E
        size = np.abs(c) + np.abs(np.concatenate((at, y, prices))) @ self._magnitudes
        least, rates = least_terms(r, _ACCURACY * size, x, self._box, np.abs(r) > _ROUNDING * size)
        paid = np.concatenate((y * side, prices * self._e))
        where = np.where(rates == 0, x, np.where(r > 0, *self._box))
        terms = size @ np.abs(where) + np.abs(paid).sum()
        return float(least.sum() - paid.sum()), float(terms), rates

    @cached_property
    def _elastic(self) -> WarmQp:
        """The least s by which the rows must be widened. The lower sides come after the upper."""
        (m, n), A = self._reduced.shape, self._reduced
        H, s = np.zeros((n + 1, n + 1)), np.ones((m, 1))
        H[n, n] = 1.0
        return _engine(H, np.block([[A, -s], [A[self._two_sided], s[self._two_sided]]]))

    @cached_property
    def _two_sided(self) -> Ints:
        return np.append(self._equal, np.ones(len(self._boxed), dtype=bool)).nonzero()[0]

    def _is_infeasible(self, low: Floats, high: Floats) -> bool:
        (m, n), both = self._reduced.shape, self._two_sided
        low = np.concatenate((low[:n], np.full(m + 1, -np.inf), low[n:][both]))
        high = np.concatenate((high[:n], [np.inf], high[n:], np.full(len(both), np.inf)))
        answer = self._elastic.solve(low, high)
        self.work += 1e-4 + 2e-9 * self._reduced.size * (self._elastic.iterations + 3)
        if answer is None or not (y := answer[1][n + 1 :]).any():
            return False
        y[both] += y[m:]
        x, zero = self._T @ answer[0][:n] + self._t, 0 * self._t
        least, terms, _ = self._least(zero, zero, zero, x, y[:m] / np.abs(y).max())
        return is_farkas_proof(least, terms)


def _engine(H: Floats, A: Floats) -> WarmQp:
    open_ = np.full(len(H) + len(A), np.inf)
    return WarmQp(H, np.zeros(len(H)), A, -open_, open_, **_SETTINGS)


def _pivots(G: Floats, equal: Bools, k: int) -> tuple[Ints, Ints]:
    """Rows and columns of a well-conditioned square part of the equations."""
    rows = (equal & G[:, k:].any(axis=1)).nonzero()[0]
    if not len(rows):
        return rows, rows
    R, order = dgeqp3(G[rows, k:])[:2]
    columns = k + order[: int((np.abs(R.diagonal()) > _DEPENDENT).sum())] - 1
    if len(columns) < len(rows):
        rows = rows[dgeqp3(G[rows][:, columns].T)[1][: len(columns)] - 1]
    return rows, columns.astype(np.int64)
