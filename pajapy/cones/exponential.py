"""K = cl{(r, s, t): s exp(r / s) ≤ t, s > 0}.

K* has the extreme rays (−e^ρ, (ρ − 1) e^ρ, 1), the tangents at r / s = ρ, and (0, 1, 0), (0, 0, 1).
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.cones.family import (
    Family,
    LinearForm,
    interleaved,
    relative,
    triple_sizes,
    unit_rows,
)
from pajapy.problem import Bools, ConeKind, Floats, Ints
from pajapy.sparse import stacked

_FARTHEST = 40.0  # of an exponent's constant, beyond which its variables must be cancelling it
_STEEPEST = 17.0  # beyond e^±17 a cut's coefficients differ by more than an LP solver can use
_SIGNS = np.eye(3)[1:, None, :]  # the rays of s ≥ 0 and t ≥ 0


def _tangents(rho: Floats) -> Floats:
    slope, rays = np.exp(rho), np.ones((*rho.shape, 3))
    rays[..., 0], rays[..., 1] = -slope, (rho - 1) * slope
    return rays


class Exponential(Family):
    name = "exponential"
    engine_kind = ConeKind.EXPONENTIAL

    def monotone(self) -> Floats:
        return np.tile([-1.0, 0.0, 1.0], self.count)

    def scalings(self) -> tuple[Ints, Floats]:
        """Scales all entries together, and t alone, which shifts r."""
        return 2 * self.owner[:, None] + np.arange(2), np.tile(
            [[1.0, 0], [1, 0], [1, 1]], (self.count, 1)
        )

    def rescaling(self, sizes: Floats) -> sp.csr_array:
        """Returns the map (r, s, t) ↦ (r − ρ s, s, t e^−ρ) / σ."""
        first, (_, s, t) = self.starts, sizes.reshape(-1, 3).T
        rows = np.concatenate([first, first, first + 1, first + 2])
        columns = np.concatenate([first, first + 1, first + 1, first + 2])
        values = np.concatenate([2**-s, (s - t) * np.log(2) * 2**-s, 2**-s, 2**-t])
        T = sp.csr_array((values, (rows, columns)), shape=(self.size, self.size))
        T.eliminate_zeros()
        return T

    def told_sizes(self, constant: Bools, h: Floats) -> tuple[Floats, Floats]:
        """Takes no size of r from a constant in r, as `rescaling` moves that into t."""
        told, guessed = super().told_sizes(constant, h)
        told[0::3] = -np.inf
        r, s, _ = h.reshape(-1, 3).T
        likely = np.log2(s) + np.clip(r / s, -_FARTHEST, _FARTHEST) / np.log(2)
        guessed[2::3] = np.where(constant[1::3] & (s > 0), likely, -np.inf)
        return told, guessed

    def violation(self, v: Floats, least: Floats | None = None) -> Floats:
        (r, s, t), (of_r, of_s, of_t) = v.reshape(-1, 3).T, triple_sizes(least)
        to_face = np.maximum(np.maximum(r / of_r, np.abs(s) / of_s), -t / of_t)
        raise_t = relative(self.extreme(2, v) - t, t, of_t)
        lower_r = relative(r - self.extreme(0, v), r, of_r)
        return np.fmin(to_face, np.where(s > 0, np.fmin(raise_t, lower_r), np.inf))

    def extreme(self, entry: int, v: Floats) -> Floats:
        """Returns the limit of a monotone entry given the other two, or NaN if there is none."""
        r, s, t = v.reshape(-1, 3).T
        if entry == 2:
            return np.where(s > 0, s * np.exp(r / s), np.where((s == 0) & (r <= 0), 0, np.nan))
        inner = s * (np.log(t) - np.log(s))
        return np.where(s > 0, inner, np.where((s == 0) & (t >= 0), 0, np.nan))

    def into_dual_cone(self, y: Floats, constant: Bools) -> Floats:
        u, v, w = y.reshape(-1, 3).T
        w = np.maximum(w, 0)
        u = np.minimum(u, 0) * (w > 0)
        least_v = np.where(u < 0, u * (1 - np.log(-u / w)), 0)
        return interleaved(u, np.maximum(v, least_v), w)

    def dual_as_primal(self, y: Floats) -> Floats:
        u, v, w = y.reshape(-1, 3).T
        return interleaved(u - v, -u, w)

    def to_engine(self, reference: Floats | None) -> sp.csr_array:
        if reference is None:
            return sp.eye_array(self.size, format="csr")
        r, s, t = reference.reshape(-1, 3).T
        s = np.maximum(s, 1e-3)
        rho = np.clip(np.maximum(np.log(np.maximum(t / s, 1e-4)), np.minimum(r / s, 50)), -9, 300)
        return self.rescaling(np.log2(interleaved(s, s, s * np.exp(rho))))

    def linear_form(self, constant: Bools, v: Floats) -> LinearForm:
        known_r, known_s, known_t = constant.reshape(-1, 3).T
        _, s, t = v.reshape(-1, 3).T
        closed = (known_s & (s <= 0)) | (known_t & (t <= 0))
        lone_r = ~closed & known_s & known_t
        lone_t = ~closed & known_s & known_r & ~known_t & np.isfinite(self.extreme(2, v))
        inf, zero = np.full(self.count, np.inf), np.zeros(self.count)
        lower = interleaved(-inf, zero, np.where(lone_t, self.extreme(2, v), 0))
        most_r = np.where(closed, 0, np.where(lone_r, self.extreme(0, v), np.inf))
        upper = interleaved(most_r, np.where(closed, 0, np.inf), inf)
        return LinearForm(closed | lone_r | lone_t, lower, upper)

    def normal(self, v: Floats) -> Floats:
        return _tangents(v[0::3] / v[1::3]).ravel()

    def implied_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        r, t = lower[0::3], np.maximum(upper[2::3], 0)
        least, most = np.maximum(lower[1::3], 0), np.maximum(upper[1::3], 0)
        # s log(t / s) peaks at s = t / e; s exp(r / s) is least at s = r, or at the least s.
        s = np.clip(t / np.e, least, most)
        most_r = np.where(np.isinf(t), np.inf, self.extreme(0, interleaved(r, s, t)))
        least_t = self.extreme(2, interleaved(r, np.clip(r, least, most), t))
        inf = np.full(self.count, np.inf)
        most_r, least_t = np.where(np.isfinite(most_r), most_r, inf), np.fmax(least_t, 0)
        low = interleaved(-inf, np.zeros(self.count), np.minimum(least_t, 1e15))
        return low, interleaved(most_r, np.where(t == 0, 0, inf), inf)

    def first_cuts(self, lower: Floats, upper: Floats) -> sp.csr_array:
        signs = unit_rows(np.flatnonzero((np.arange(self.size) % 3 > 0) & (lower < 0)), self.size)
        s = upper[1::3]
        left = np.fmax(lower[0::3] / s, np.log(lower[2::3] / s))
        right = np.fmin(upper[0::3] / s, np.log(upper[2::3] / s))
        left = np.where(np.isfinite(left), left, np.fmin(-2, right - 4))
        right = np.where(np.isfinite(right), right, np.fmax(2, left + 4))
        left, right = np.clip(np.nan_to_num([left, right]), -8, 8)
        rho = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 4)
        grid = self.triple_cuts(np.repeat(np.arange(self.count), 4), _tangents(rho.ravel()))
        return stacked([signs, grid])

    def dual_cuts(self, y: Floats) -> sp.csr_array:
        u, _, w = y.reshape(-1, 3).T
        cones = np.flatnonzero((u < 0) & (w > 0))
        rays = _tangents(np.log(-u[cones] / w[cones])) * w[cones, None]
        return self.triple_cuts(cones, rays)

    def separate(self, v: Floats, tolerance: float) -> sp.csr_array:
        r, s, t = v[0::3], v[1::3], v[2::3]
        cones = (~((s > 0) & (s * np.exp(r / s) <= t))).nonzero()[0]
        points = v.reshape(-1, 3)[cones]
        r, s, t = points[:, 0], np.maximum(points[:, 1], 1e-12), np.maximum(points[:, 2], 1e-12)
        # Tangents above and beside the point, and one for a point near the face s = 0.
        rho = np.zeros((6, len(cones)))
        rho[0], rho[1], rho[2] = r / s, np.log(t / s), np.maximum(np.log(2 * t / r), 1)
        rho[3] = np.minimum(rho[0], 0) - 1
        rays = _tangents(np.minimum(np.maximum(rho, -_STEEPEST), _STEEPEST))
        rays[4:] = _SIGNS
        return self.deepest_cuts(cones, rays, points, tolerance)
