"""A family holds all the cones of one kind and answers for them at once.

Its methods take v, the entries of its cones end to end. A batch of cuts is a sparse matrix W whose
rows lie in the dual cone, so that W v ≥ 0.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Bools, ConeKind, Floats, Ints
from pajapy.sparse import csr

_TRIPLE, _ONES = np.arange(3), np.ones(3)


@dataclass(frozen=True)
class LinearForm:
    """Says that each cone marked in `cones` is the same as lower ≤ v ≤ upper on its entries."""

    cones: Bools
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Split:
    """Holds an extended formulation over (v, φ), where φ are new nonnegative variables."""

    atoms: Family
    entries: Ints  # the atoms' entries, as places in (v, φ)
    duals: Ints  # for each of those, the place in v whose multiplier it takes
    rows: sp.csr_array  # rows @ (v, φ) ≥ 0
    lift: Callable[[Floats], Floats]  # φ at a point v of the cones


class Family(ABC):
    name: ClassVar[str]
    engine_kind: ClassVar[ConeKind]  # what `to_engine` maps the cones to
    # Whether a cut touches few entries, so that a long entry is worth a variable of its own.
    sparse_cuts: ClassVar[bool] = True

    def __init__(self, sizes: Ints) -> None:
        self.sizes = np.asarray(sizes, dtype=np.int64)
        self.count = len(self.sizes)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.owner = np.repeat(np.arange(self.count), self.sizes)
        self.size = len(self.owner)

    def identity(self) -> tuple[object, ...]:
        """Returns a key that is equal for two families of the same cones."""
        return type(self), self.sizes.tobytes()

    def total(self, values: Floats | Bools) -> Floats:
        """Returns the sum over each cone's entries."""
        return np.bincount(self.owner, values, self.count).astype(float, copy=False)

    def subset(self, keep: Bools | Ints) -> Self:
        return type(self)(self.sizes[keep])

    @classmethod
    def joined(cls, families: Sequence[Self]) -> Self:
        return cls(np.concatenate([family.sizes for family in families]))

    def engine_shapes(self) -> Floats | Ints:
        """Returns the number that tells an engine each cone: its size, order or exponent."""
        return self.sizes

    def split(self) -> Split | None:
        return None

    def nonnegative(self) -> Bools:
        """Marks the entries that the cone keeps from being negative."""
        return self._nonnegative.copy()

    @cached_property
    def _nonnegative(self) -> Bools:
        unbounded = np.full(self.size, np.inf)
        return self.implied_bounds(-unbounded, unbounded)[0] == 0

    def rescaling(self, sizes: Floats) -> sp.csr_array:
        """Returns a map of the cones onto themselves that takes entries of size 2^sizes to 1.

        The sizes must be of the form that `scalings` allows.
        """
        return rows_of(np.arange(self.size)[:, None], np.exp2(-sizes)[:, None], self.size)

    def told_sizes(self, constant: Bools, h: Floats) -> tuple[Floats, Floats]:
        """Returns log₂ of the sizes that the constants h show, and of guesses; −∞ for none."""
        return np.log2(np.abs(h)), np.full(self.size, -np.inf)

    @abstractmethod
    def scalings(self) -> tuple[Ints, Floats]:
        """Returns two indices i and weights w an entry: factors 2^(w · θ[i]) keep the cones."""

    @abstractmethod
    def monotone(self) -> Floats:
        """Returns +1 for an entry that can always rise in its cone, −1 if it can fall, else 0."""

    @abstractmethod
    def violation(self, v: Floats, least: Floats | None = None) -> Floats:
        """Returns how far an entry of each cone must move, relative to its size, `least` or 1."""

    @abstractmethod
    def into_dual_cone(self, y: Floats, constant: Bools) -> Floats:
        """Returns a dual cone vector near y, moving only `constant` entries where that will do."""

    @abstractmethod
    def dual_as_primal(self, y: Floats) -> Floats:
        """Applies a linear map of the dual cone onto the cone."""

    @abstractmethod
    def to_engine(self, reference: Floats | None) -> sp.csr_array:
        """Returns a square map onto the engine's cones that balances a point like `reference`."""

    @abstractmethod
    def linear_form(self, constant: Bools, v: Floats) -> LinearForm:
        """Finds the cones that are boxes once the `constant` entries have their values in v."""

    @abstractmethod
    def normal(self, v: Floats) -> Floats:
        """Returns a dual vector orthogonal to the boundary point v, not finite if there is none."""

    @abstractmethod
    def implied_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Returns bounds on the entries that follow from the given ones."""

    @abstractmethod
    def first_cuts(self, lower: Floats, upper: Floats) -> sp.csr_array:
        """Returns cuts to start from, given bounds on the entries."""

    @abstractmethod
    def dual_cuts(self, y: Floats) -> sp.csr_array:
        """Returns extreme rays of the dual cone that imply yᵀv ≥ 0, at the scale of y."""

    @abstractmethod
    def separate(self, v: Floats, tolerance: float) -> sp.csr_array:
        """Returns cuts for the cones that v is outside of by more than about `tolerance`."""

    def triple_cuts(self, cones: Ints, rays: Floats) -> sp.csr_array:
        """Returns a cut for each listed three-dimensional cone, where its ray is finite."""
        finite = np.isfinite(rays).all(axis=1)
        return rows_of(3 * cones[finite, None] + _TRIPLE, rays[finite], self.size)

    def deepest_cuts(
        self, cones: Ints, rays: Floats, points: Floats, tolerance: float
    ) -> sp.csr_array:
        """Picks of the rays[k, i] for the i-th listed cone the one farthest from its point."""
        height = (rays * points) @ _ONES / np.sqrt((rays * rays) @ _ONES)
        height[~np.isfinite(height)] = np.inf
        deep = (height.min(axis=0) < -tolerance).nonzero()[0]
        return self.triple_cuts(cones[deep], rays[height.argmin(axis=0)[deep], deep])


def rows_of(columns: Ints, values: Floats, width: int) -> sp.csr_array:
    """Returns the matrix with one row for each row of the two equally shaped arrays."""
    count, length = values.shape
    indptr = np.arange(count + 1) * length
    return csr(values.ravel(), columns.ravel(), indptr, (count, width))


def unit_rows(columns: Ints, width: int) -> sp.csr_array:
    return rows_of(columns[:, None], np.ones((len(columns), 1)), width)


def relative(shortfall: Floats, entry: Floats, least: Floats | float = 1.0) -> Floats:
    return shortfall / np.maximum(least, np.abs(entry))


def triple_sizes(least: Floats | None) -> Floats:
    """Returns the least size of each of a three-dimensional cone's entries, one entry a row."""
    return _ONES if least is None else least.reshape(-1, 3).T


def interleaved(*columns: Floats) -> Floats:
    return np.column_stack(columns).ravel()
