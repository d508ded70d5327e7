"""K = {(p, q, x): p q ≥ ‖x‖², p, q ≥ 0}. A second-order cone t ≥ ‖x‖ has p = q = t.

K* = {(α, β, γ): 4 α β ≥ ‖γ‖², α, β ≥ 0}, whose extreme rays are (1, ‖r‖², −2r) and (0, 1, 0).
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.cones.family import Family, LinearForm, Split, relative, unit_rows
from pajapy.problem import Bools, ConeKind, Floats, Ints
from pajapy.sparse import csr, stacked

_STEEPEST = 1e4  # of a slope r, where the point allows any
_GRID = np.linspace(0, 1, 5)


class Rotated(Family):
    name = "second-order"
    engine_kind = ConeKind.SECOND_ORDER

    def __init__(self, sizes: Ints, terms: Ints | None = None) -> None:
        """`terms` tells, for an atom, into how many its cone was split."""
        super().__init__(sizes)
        self.p, self.q = self.starts, self.starts + 1
        self.is_x = np.ones(self.size, dtype=bool)
        self.is_x[self.p] = self.is_x[self.q] = False
        self.x = np.flatnonzero(self.is_x)
        self.x_owner = self.owner[self.x]
        self._triples = bool((self.sizes == 3).all())
        self._terms = np.ones(self.count) if terms is None else terms

    def x_total(self, values: Floats | Bools) -> Floats:
        """Sums over each cone the values given for the x entries."""
        return np.bincount(self.x_owner, values, self.count).astype(float, copy=False)

    def _squares(self, v: Floats) -> Floats:
        return self.x_total(v[self.x] ** 2)

    def monotone(self) -> Floats:
        return 1.0 - self.is_x

    def scalings(self) -> tuple[Ints, Floats]:
        """Scales all entries together, and p against q."""
        weights = np.column_stack([np.ones(self.size), np.zeros(self.size)])
        weights[self.p, 1], weights[self.q, 1] = 1.0, -1.0
        return 2 * self.owner[:, None] + np.arange(2), weights

    def violation(self, v: Floats, least: Floats | None = None) -> Floats:
        p, q, squares = v[self.p], v[self.q], self._squares(v)
        norm, p0, q0 = np.sqrt(squares), np.maximum(p, 0), np.maximum(q, 0)
        of_p = of_q = of_x = np.ones(1)
        if least is not None:
            of_p, of_q = least[self.p], least[self.q]
            of_x = np.fmin(self.x_total(least[self.x] * v[self.x] ** 2) / squares, 1)
        raise_one = np.fmin(
            relative(squares / q0 - p, p, of_p), relative(squares / p0 - q, q, of_q)
        )
        shrink = relative(norm - np.sqrt(p0 * q0), norm, of_x)
        return np.maximum(np.fmin(raise_one, shrink), np.maximum(-p / of_p, -q / of_q))

    def into_dual_cone(self, y: Floats, constant: Bools) -> Floats:
        alpha, beta = np.maximum(y[self.p], 0), np.maximum(y[self.q], 0)
        needed, y = self._squares(y) / 4, y.copy()
        if (short := alpha * beta < needed).any():
            raise_beta = short & constant[self.q] & (alpha > 0)
            raise_alpha = short & ~raise_beta & constant[self.p] & (beta > 0)
            shrink = short & ~raise_beta & ~raise_alpha
            y[self.x] *= np.where(shrink, np.sqrt(alpha * beta / needed), 1)[self.x_owner]
            alpha = np.where(raise_alpha, needed / beta, alpha)
            beta = np.where(raise_beta, needed / alpha, beta)
        y[self.p], y[self.q] = alpha, beta
        return y

    def dual_as_primal(self, y: Floats) -> Floats:
        return np.where(self.is_x, y, 2 * y)

    def to_engine(self, reference: Floats | None) -> sp.csr_array:
        """Returns the map (p, q, x) ↦ (a p + b q, a p − b q, 2 √(ab) x)."""
        a = b = np.full(self.count, 0.5)
        if reference is not None:
            q = np.maximum(reference[self.q], 1e-3)
            p = np.maximum(reference[self.p], 1e-3)
            short = np.maximum(self._squares(reference) / (p * q), 1)
            a = 0.5 / np.where(p == q, p * np.sqrt(short), p * short)
            b = np.where(p == q, a, 0.5 / q)
        rows = np.concatenate([self.p, self.p, self.q, self.q, self.x])
        columns = np.concatenate([self.p, self.q, self.p, self.q, self.x])
        values = np.concatenate([a, b, a, -b, 2 * np.sqrt(a * b)[self.x_owner]])
        return sp.csr_array((values, (rows, columns)), shape=(self.size, self.size))

    def linear_form(self, constant: Bools, v: Floats) -> LinearForm:
        known_p, known_q, known_x = constant[self.p], constant[self.q], constant[self.x]
        p, q = np.maximum(v[self.p], 0), np.maximum(v[self.q], 0)
        squares, unknown = self.x_total(known_x * v[self.x] ** 2), self.x_total(~known_x)
        closed = (known_p & (p == 0)) | (known_q & (q == 0))
        lone_q = ~closed & (unknown == 0) & known_p & ~known_q
        lone_p = ~closed & (unknown == 0) & known_q
        room = p * q - squares
        full = room <= 1e-14 * squares
        ball = ~closed & known_p & known_q & ((unknown == 1) | (full & (unknown > 0)))
        lower, upper = np.zeros(self.size), np.full(self.size, np.inf)
        lower[self.p] = np.where(lone_p | (ball & full), squares / q, 0)
        lower[self.q] = np.where(lone_q, squares / p, 0)
        radius = np.where(ball & ~full, np.sqrt(room), 0)[self.x_owner]
        upper[self.x] = np.where(known_x & ~closed[self.x_owner], np.inf, radius)
        lower[self.x] = -upper[self.x]
        empty = (unknown == 0) & (squares == 0)
        return LinearForm(closed | lone_p | lone_q | ball | empty, lower, upper)

    def normal(self, v: Floats) -> Floats:
        y = -2 * v
        y[self.p], y[self.q] = v[self.q], v[self.p]
        return y

    def implied_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        p, q = np.maximum(upper[self.p], 0), np.maximum(upper[self.q], 0)
        least = np.maximum(0, np.maximum(lower[self.x], -upper[self.x])) ** 2
        squares, most = self.x_total(least), np.where((p == 0) | (q == 0), 0, p * q)
        low, high = np.empty(self.size), np.full(self.size, np.inf)
        low[self.p], low[self.q] = np.where(q > 0, squares / q, 0), np.where(p > 0, squares / p, 0)
        room = (most * (1 + 1e-14) - squares)[self.x_owner] + least
        high[self.x] = np.sqrt(np.maximum(room, 0))
        low[self.x] = -high[self.x]
        return low, high

    def split(self) -> Split | None:
        """Splits into Σ φᵢ ≤ p with φᵢ q ≥ xᵢ² (Vielma, Dunning, Huchette and Lubin, 2017)."""
        if self._triples:
            return None
        shared = (self.sizes > 3)[self.x_owner]
        count, owner = int(shared.sum()), self.x_owner[shared]
        p, q = self.p[self.x_owner], self.q[self.x_owner]
        first = p.copy()
        first[shared] = self.size + np.arange(count)
        cones = np.flatnonzero(self.sizes != 3)
        rows = np.concatenate([np.arange(len(cones)), np.searchsorted(cones, owner)])
        values = np.concatenate([np.ones(len(cones)), -np.ones(count)])
        columns = np.concatenate([self.p[cones], first[shared]])
        sums = sp.csr_array((values, (rows, columns)), shape=(len(cones), self.size + count))
        bare = unit_rows(self.q[self.sizes == 2], self.size + count)

        def lift(v: Floats) -> Floats:
            return np.where(v[q] > 0, v[self.x] ** 2 / v[q], 0)[shared]

        return Split(
            Rotated(np.full(len(self.x), 3), (self.sizes - 2)[self.x_owner]),
            np.column_stack([first, q, self.x]).ravel(),
            np.column_stack([p, q, self.x]).ravel(),
            stacked([sums, bare]),
            lift,
        )

    def first_cuts(self, lower: Floats, upper: Floats) -> sp.csr_array:
        signs = unit_rows(np.flatnonzero(~self.is_x & (lower < 0)), self.size)
        # Tangents in one coordinate at a time, across the range of its slope x / q.
        top = upper[self.q][self.x_owner]
        even = 1 / np.sqrt(self._terms * np.maximum(self.sizes - 2, 1))[self.x_owner]
        left, right = lower[self.x] / top, upper[self.x] / top
        ranged = np.isfinite(right - left) & (right > left) & (right - left < 1e3)
        slopes = np.where(
            ranged[:, None],
            left[:, None] + (right - left)[:, None] * _GRID,
            np.array([-1, 0, 0, 0, 1]) * even[:, None],
        )
        slopes = np.column_stack([slopes, -even * ranged, even * ranged])
        reached = np.where(slopes > 0, upper[self.x, None] > 0, lower[self.x, None] < 0)
        entry, which = np.nonzero((np.abs(slopes) > 1e-6) & reached)
        r, cone = slopes[entry, which], self.x_owner[entry]
        columns = np.column_stack([self.p[cone], self.q[cone], self.x[entry]])
        values = np.column_stack([np.ones(len(r)), r**2, -2 * r])
        indptr = 3 * np.arange(len(r) + 1)
        grid = sp.csr_array((values.ravel(), columns.ravel(), indptr), shape=(len(r), self.size))
        return stacked([signs, grid])

    def dual_cuts(self, y: Floats) -> sp.csr_array:
        squares, beta = self._squares(y), y[self.q]
        # α = 0 with γ ≠ 0 comes from a cone closed by p = 0, whose β is then the known one.
        alpha = np.where(y[self.p] > 0, y[self.p], squares / (4 * beta))
        ray = y.copy()
        ray[self.p], ray[self.q] = alpha, squares / (4 * alpha)
        return self._cuts((alpha > 0) & (squares > 0) & np.isfinite(alpha), ray)

    def separate(self, v: Floats, tolerance: float) -> sp.csr_array:
        p, q, squares = np.maximum(v[self.p], 0), np.maximum(v[self.q], 0), self._squares(v)
        # The slope of the nearest boundary point lies between p / ‖x‖ and ‖x‖ / q.
        root = np.sqrt((p - q) ** 2 + 4 * squares)
        norm = np.sqrt(squares)
        slope = np.where(p > q, (root + p - q) / (2 * norm), 2 * norm / (root + q - p))
        slope = np.minimum(np.where(norm < 3 * slope * q, norm / q, slope), _STEEPEST)
        depth = (2 * slope * norm - p - slope**2 * q) / (1 + slope**2)
        ray = v * (-2 * slope / norm)[self.owner]
        ray[self.p], ray[self.q] = 1.0, slope**2
        cuts = self._cuts((depth > tolerance) & (norm > 0), ray)
        negative = (~self.is_x & (v < -max(tolerance, 1e-7))).nonzero()[0]
        return stacked([cuts, unit_rows(negative, self.size)]) if len(negative) else cuts

    def _cuts(self, chosen: Bools, ray: Floats) -> sp.csr_array:
        if self._triples:
            return self.triple_cuts(chosen.nonzero()[0], ray.reshape(-1, 3)[chosen])
        entries, ends = chosen[self.owner].nonzero()[0], np.append(0, self.sizes[chosen].cumsum())
        return csr(ray[entries], entries, ends, (len(ends) - 1, self.size))

    def extreme(self, entry: int, v: Floats) -> Floats:
        """Returns a monotone entry's limit given the other two, in three-dimensional cones."""
        other, x = v[1 - entry :: 3], v[2::3]
        return np.where(other > 0, x**2 / other, np.where((other == 0) & (x == 0), 0, np.nan))
