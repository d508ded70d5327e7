"""K = {(x, y, z): x^α y^(1−α) ≥ |z|, x, y ≥ 0}. Larger power cones are chains of these.

K* has the extreme rays (α λ^(α−1), (1−α) λ^α, ±1), the tangents at x / y = λ, and the axes of
x and y.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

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

_STEEPEST = 17.0  # of log λ


def _tangents(alpha: Floats, log_ratio: Floats, z: Floats) -> Floats:
    x, y = alpha * np.exp((alpha - 1) * log_ratio), (1 - alpha) * np.exp(alpha * log_ratio)
    return np.stack([x, y, np.broadcast_to(-np.sign(z), x.shape)], axis=-1)


class Power(Family):
    name = "power"
    engine_kind = ConeKind.POWER

    def __init__(self, alpha: Floats) -> None:
        super().__init__(np.full(len(alpha), 3))
        self.alpha = alpha

    def identity(self) -> tuple[object, ...]:
        return type(self), self.alpha.tobytes()

    def subset(self, keep: Bools | Ints) -> Self:
        return type(self)(self.alpha[keep])

    @classmethod
    def joined(cls, families: Sequence[Self]) -> Self:
        return cls(np.concatenate([family.alpha for family in families]))

    def engine_shapes(self) -> Floats:
        return self.alpha

    def monotone(self) -> Floats:
        return np.tile([1.0, 1.0, 0.0], self.count)

    def scalings(self) -> tuple[Ints, Floats]:
        one, zero = np.ones(self.count), np.zeros(self.count)
        weights = interleaved(one, zero, self.alpha), interleaved(zero, one, 1 - self.alpha)
        return 2 * self.owner[:, None] + np.arange(2), np.column_stack(weights)

    def _mean(self, x: Floats, y: Floats) -> Floats:
        return np.where((x <= 0) | (y <= 0), 0, x**self.alpha * y ** (1 - self.alpha))

    def extreme(self, entry: int, v: Floats) -> Floats:
        """Returns the limit of a monotone entry given the other two, or NaN if there is none."""
        other, z = v[1 - entry :: 3], np.abs(v[2::3])
        weight = 1 - self.alpha if entry else self.alpha
        least = other * (z / other) ** (1 / weight)
        return np.where(other > 0, least, np.where((other == 0) & (z == 0), 0, np.nan))

    def violation(self, v: Floats, least: Floats | None = None) -> Floats:
        (x, y, z), (of_x, of_y, of_z) = v.reshape(-1, 3).T, triple_sizes(least)
        raise_one = np.fmin(
            relative(self.extreme(0, v) - x, x, of_x), relative(self.extreme(1, v) - y, y, of_y)
        )
        shrink = relative(np.abs(z) - self._mean(x, y), z, of_z)
        return np.maximum(np.fmin(raise_one, shrink), np.maximum(-x / of_x, -y / of_y))

    def into_dual_cone(self, y: Floats, constant: Bools) -> Floats:
        primal = self.dual_as_primal(np.where(self.monotone() > 0, np.maximum(y, 0), y))
        for entry in (0, 1):
            raised = np.fmax(primal[entry::3], self.extreme(entry, primal))
            primal[entry::3] = np.where(constant[entry::3], raised, primal[entry::3])
        u, v, w = primal.reshape(-1, 3).T
        most = self._mean(u, v)
        return interleaved(u * self.alpha, v * (1 - self.alpha), np.clip(w, -most, most))

    def dual_as_primal(self, y: Floats) -> Floats:
        return y / interleaved(self.alpha, 1 - self.alpha, np.ones(self.count))

    def to_engine(self, reference: Floats | None) -> sp.csr_array:
        if reference is None:
            return sp.eye_array(self.size, format="csr")
        x, y = np.maximum(reference[0::3], 1e-3), np.maximum(reference[1::3], 1e-3)
        return sp.diags_array(1 / interleaved(x, y, self._mean(x, y)), format="csr")

    def linear_form(self, constant: Bools, v: Floats) -> LinearForm:
        known_x, known_y, known_z = constant.reshape(-1, 3).T
        x, y, z = v.reshape(-1, 3).T
        closed = (known_x & (x <= 0)) | (known_y & (y <= 0))
        lone_z = closed | (known_x & known_y)
        lone_x = ~lone_z & known_y & known_z & np.isfinite(self.extreme(0, v))
        lone_y = ~lone_z & known_x & known_z & np.isfinite(self.extreme(1, v))
        radius = np.where(closed, 0, np.where(lone_z, self._mean(x, y), np.inf))
        least = np.where(lone_x, self.extreme(0, v), 0), np.where(lone_y, self.extreme(1, v), 0)
        inf = np.full(self.count, np.inf)
        cones = lone_x | lone_y | lone_z | (known_z & (z == 0))
        return LinearForm(cones, interleaved(*least, -radius), interleaved(inf, inf, radius))

    def normal(self, v: Floats) -> Floats:
        x, y, z = v.reshape(-1, 3).T
        return _tangents(self.alpha, np.log(x / y), z).ravel()

    def implied_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        radius = self._mean(upper[0::3], upper[1::3])
        zero, inf = np.zeros(self.count), np.full(self.count, np.inf)
        return interleaved(zero, zero, -radius), interleaved(inf, inf, radius)

    def first_cuts(self, lower: Floats, upper: Floats) -> sp.csr_array:
        batches = [unit_rows(np.flatnonzero((self.monotone() > 0) & (lower < 0)), self.size)]
        for sign, reached in ((1.0, upper[2::3] > 0), (-1.0, lower[2::3] < 0)):
            cones = np.repeat(np.flatnonzero(reached), 3)
            ratios = np.tile([-2.0, 0.0, 2.0], len(cones) // 3)
            rays = _tangents(self.alpha[cones], ratios, np.full(len(cones), sign))
            batches.append(self.triple_cuts(cones, rays))
        return stacked(batches)

    def dual_cuts(self, y: Floats) -> sp.csr_array:
        u, v, w = self.dual_as_primal(y).reshape(-1, 3).T
        cones = np.flatnonzero((u > 0) & (v > 0) & (w != 0))
        rays = _tangents(self.alpha, np.log(v / u), -w) * np.abs(w)[:, None]
        return self.triple_cuts(cones, rays[cones])

    def separate(self, v: Floats, tolerance: float) -> sp.csr_array:
        cones = np.flatnonzero(self.violation(v) > 0)
        point, alpha = v.reshape(-1, 3)[cones], self.alpha[cones]
        x, y, z = np.log(np.maximum([point[:, 0], point[:, 1], np.abs(point[:, 2])], 1e-12))
        # The boundary points reached by moving z, x or y alone, and the one with x = y.
        ratios = np.stack([x - y, (z - y) / alpha, (x - z) / (1 - alpha), 0 * x])
        rays = _tangents(alpha, np.clip(ratios, -_STEEPEST, _STEEPEST), point[:, 2])
        signs = np.broadcast_to(np.eye(3)[:2, None, :], (2, len(cones), 3))
        return self.deepest_cuts(cones, np.concatenate([rays, signs]), point, tolerance)
