"""Secant cuts for three-dimensional cones that bound one entry by a function of one integer.

If w ≥ g(k) with g convex, then w ≥ g(m) + (g(m + 1) − g(m)) (k − m) at every integer k, for any m.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.cones.exponential import Exponential
from pajapy.cones.family import Family, rows_of, unit_rows
from pajapy.cones.power import Power
from pajapy.cones.rotated import Rotated
from pajapy.problem import Bools, Floats
from pajapy.sparse import stacked


class Secants:
    """Cuts the cones V x + v0 whose entries other than `entry` depend on one integer alone."""

    def __init__(
        self,
        family: Rotated | Exponential | Power,
        entry: int,
        V: sp.csr_array,
        v0: Floats,
        integer: Bools,
    ) -> None:
        others = np.arange(family.size) % 3 != entry
        rows = np.repeat(np.arange(family.size), np.diff(V.indptr))
        cones, columns = rows[others[rows]] // 3, V.indices[others[rows]]
        least, most = np.full(family.count, V.shape[1] - 1), np.full(family.count, -1)
        np.minimum.at(least, cones, columns)
        np.maximum.at(most, cones, columns)
        chosen = (least == most) & integer[least]
        self.count = int(chosen.sum())
        if not self.count:
            return
        self._family, self._entry, self._integers = family.subset(chosen), entry, least[chosen]
        self._sign = family.monotone()[entry]
        entries = chosen[family.owner]
        self._slopes, self._v0 = (V @ np.ones(V.shape[1]) * others)[entries], v0[entries]
        bounded = V[3 * np.flatnonzero(chosen) + entry] * self._sign
        own = unit_rows(self._integers, V.shape[1])
        self._bounded, self.terms = bounded, stacked([bounded, own])

    def _height(self, k: Floats) -> Floats:
        v = self._v0 + self._slopes * np.repeat(k, 3)
        return self._sign * (self._family.extreme(self._entry, v) - self._v0[self._entry :: 3])

    def separate(self, x: Floats, tolerance: float) -> tuple[sp.csr_array, Floats]:
        """Returns the violated cuts W (`terms` x) ≥ b."""
        k = x[self._integers]
        m = np.floor(k + 1e-9)
        above = self._height(m + 1)
        if not (inside := np.isfinite(above)).all():
            m -= ~inside
            above = self._height(m + 1)
        height = self._height(m)
        slope = above - height
        shortfall = height + slope * (k - m) - self._bounded @ x
        cut = np.flatnonzero(np.isfinite(shortfall) & (shortfall > tolerance))
        columns = np.column_stack([cut, self.count + cut])
        weights = np.column_stack([np.ones(len(cut)), -slope[cut]])
        return rows_of(columns, weights, 2 * self.count), (height - slope * m)[cut]


def find_secants(family: Family, V: sp.csr_array, v0: Floats, integer: Bools) -> list[Secants]:
    if not isinstance(family, Rotated | Exponential | Power) or (family.sizes != 3).any():
        return []
    if not integer[V.indices].any():
        return []
    entries = np.flatnonzero(family.monotone()[:3])
    found = (Secants(family, int(entry), V, v0, integer) for entry in entries)
    return [secants for secants in found if secants.count]
