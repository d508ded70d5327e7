"""t ≥ ‖(σ, x)‖, where σ ≥ 0 is a constant and each xᵢ is 0 or aᵢ > 0.

f(S) = √(σ² + Σ_S aᵢ²) is submodular, so the convex hull is given by the extended polymatroid cuts
t ≥ σ + Σ πᵢ xᵢ / aᵢ, with πᵢ the increments of f along any order (Atamtürk and Narayanan, 2008).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
import scipy.sparse as sp

from pajapy.cones.rotated import Rotated
from pajapy.problem import Bools, Floats, Ints


class BinaryNorm(Rotated):
    """Holds cones with the entries (t, t, σ, x). `peaks` has σ and a in their places."""

    name = "norm-of-binaries"
    sparse_cuts = False

    def __init__(self, sizes: Ints, peaks: Floats) -> None:
        super().__init__(sizes)
        self.peaks = peaks
        terms = np.arange(int(self.sizes.max(initial=3)) - 3)
        self._real = terms < (self.sizes - 3)[:, None]
        self._places = np.where(self._real, self.starts[:, None] + 3 + terms, 0)

    def subset(self, keep: Bools | Ints) -> Self:
        return type(self)(self.sizes[keep], self.peaks[keep[self.owner]])

    @classmethod
    def joined(cls, families: Sequence[Self]) -> Self:
        sizes, peaks = zip(*((family.sizes, family.peaks) for family in families))
        return cls(np.concatenate(sizes), np.concatenate(peaks))

    def split(self) -> None:
        return None

    def first_cuts(self, lower: Floats, upper: Floats) -> sp.csr_array:
        everywhere = np.ones(self.count, dtype=bool)
        return self._cuts(everywhere, self._greedy(self.peaks**2))

    def separate(self, v: Floats, tolerance: float) -> sp.csr_array:
        ray = self._greedy(v)
        return self._cuts(self.total(ray * v) < -tolerance, ray)

    def _greedy(self, v: Floats) -> Floats:
        """Returns the deepest cut: its terms fall in xᵢ / aᵢ, and large ones break ties."""
        peaks = np.where(self._real, self.peaks[self._places], 0)
        share = np.where(self._real, v[self._places] / peaks, -np.inf)
        order = np.lexsort((-peaks, -np.round(share, 9)), axis=1)
        places, peaks = (np.take_along_axis(a, order, axis=1) for a in (self._places, peaks))
        sigma = self.peaks[self.starts + 2, None]
        after = np.sqrt(sigma**2 + np.cumsum(peaks**2, axis=1))
        before = np.hstack([sigma, after[:, :-1]])
        ray = np.zeros(self.size)
        ray[places[self._real]] = -(peaks / (after + before))[self._real]
        ray[self.p], ray[self.starts + 2] = 1.0, -1.0
        return ray
