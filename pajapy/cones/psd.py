"""K = {X: X ⪰ 0}, as lower triangles row by row, unscaled.

K* = K under ⟨X, Y⟩, in which an entry off the diagonal counts twice. Its extreme rays are u uᵀ.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from pajapy.cones.family import Family, LinearForm, rows_of, unit_rows
from pajapy.problem import Bools, ConeKind, Floats, Ints
from pajapy.selection import select_cuts
from pajapy.sparse import stacked

_PAIR_CUTS_UP_TO = 20  # the order up to which (eᵢ ± eⱼ)ᵀ X (eᵢ ± eⱼ) ≥ 0 are first cuts
_MOST_EIGENVECTORS = 10


def triangle_index(i: Ints, j: Ints) -> Ints:
    row = np.maximum(i, j)
    return row * (row + 1) // 2 + np.minimum(i, j)


def _triangle_row(index: Ints) -> Ints:
    return ((np.sqrt(8 * index + 1.5) - 1) // 2).astype(np.int64)


class Semidefinite(Family):
    name = "semidefinite"
    engine_kind = ConeKind.PSD
    sparse_cuts = False

    def __init__(self, sizes: Ints) -> None:
        super().__init__(sizes)
        self.orders = _triangle_row(self.sizes)
        place = np.arange(self.size) - self.starts[self.owner]
        self.row = _triangle_row(place)
        self.column = place - self.row * (self.row + 1) // 2
        self.diagonal = self.row == self.column
        self._weight = 2.0 - self.diagonal
        self._groups, self._triangles = [], {}
        for order in np.unique(self.orders):
            cones, i = np.flatnonzero(self.orders == order), np.arange(order)
            places = self.starts[cones, None, None] + triangle_index(i[:, None], i)
            self._groups.append((cones, places))
            one = slice(self.starts[cones[0]], self.starts[cones[0]] + self.sizes[cones[0]])
            self._triangles[int(order)] = self.row[one], self.column[one], self._weight[one]

    def engine_shapes(self) -> Ints:
        return self.orders

    def monotone(self) -> Floats:
        return self.diagonal * 1.0

    def scalings(self) -> tuple[Ints, Floats]:
        """Scales by X ↦ D X D with a diagonal D."""
        first = (np.cumsum(self.orders) - self.orders)[self.owner, None]
        return first + np.column_stack([self.row, self.column]), np.ones((self.size, 2))

    def violation(self, v: Floats, least: Floats | None = None) -> Floats:
        """Returns minus the least eigenvalue, with each diagonal entry, or its `least`, at 1."""
        worst = np.full(self.count, np.inf)
        if np.isfinite(v).all():
            for cones, places in self._groups:
                matrices = v[places]
                floor = 1 if least is None else np.einsum("kii->ki", least[places])
                scale = np.maximum(floor, np.einsum("kii->ki", matrices)) ** -0.5
                scaled = matrices * scale[:, :, None] * scale[:, None, :]
                worst[cones] = -np.linalg.eigvalsh(scaled)[:, 0]
        return worst

    def dual_as_primal(self, y: Floats) -> Floats:
        return y / self._weight

    def _diagonals(self, v: Floats) -> tuple[Floats, Floats]:
        """Returns for each entry the diagonal entries of its row and of its column."""
        first, i, j = self.starts[self.owner], self.row, self.column
        return v[first + triangle_index(i, i)], v[first + triangle_index(j, j)]

    def in_nonzero_rows(self, nonzero: Bools) -> Bools:
        """Marks the entries of the principal submatrices that leave out the rows of zeros."""
        places = self.scalings()[0]
        used = np.bincount(places[nonzero].ravel(), minlength=self.orders.sum()) > 0
        return np.asarray(used[places].all(axis=1))

    def into_dual_cone(self, y: Floats, constant: Bools) -> Floats:
        """Shrinks the entries off the diagonal by what the matrix lacks at a unit diagonal."""
        y = np.where(self.diagonal, np.maximum(y, 0), y)
        y *= np.minimum(*self._diagonals(y)) > 0
        lack = np.maximum(self.violation(self.dual_as_primal(y), np.full(self.size, 1e-150)), 0)
        return np.where(self.diagonal, y, y / (1 + lack[self.owner]))

    def to_engine(self, reference: Floats | None) -> sp.csr_array:
        scale = np.sqrt(self._weight)
        if reference is not None:
            scale /= np.sqrt(np.prod(self._diagonals(np.maximum(reference, 1e-2)), axis=0))
        return sp.diags_array(scale, format="csr")

    def linear_form(self, constant: Bools, v: Floats) -> LinearForm:
        """Finds diagonal and constant matrices. An empty box marks a constant outside the cone."""
        lower, upper = np.zeros(self.size), np.where(self.diagonal, np.inf, 0)
        cones = self.total(~self.diagonal & ~(constant & (v == 0))) == 0
        known = ~cones & (self.total(~constant) == 0)
        if known.any():
            shortfall = np.maximum(self.violation(v), 0)[self.owner] * np.maximum(1, np.abs(v))
            entries = known[self.owner]
            lower[entries], upper[entries] = (v + shortfall)[entries], np.inf
        return LinearForm(cones | known, lower, upper)

    def normal(self, v: Floats) -> Floats:
        return np.full(self.size, np.nan)

    def implied_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        a, b = self._diagonals(np.maximum(upper, 0))
        radius = np.where((a == 0) | (b == 0), 0, np.sqrt(a * b))
        return np.where(self.diagonal, 0, -radius), np.where(self.diagonal, np.inf, radius)

    def first_cuts(self, lower: Floats, upper: Floats) -> sp.csr_array:
        batches = [unit_rows(np.flatnonzero(self.diagonal & (lower < 0)), self.size)]
        small = (self.orders <= _PAIR_CUTS_UP_TO)[self.owner]
        pairs = np.flatnonzero(~self.diagonal & small & ((lower != 0) | (upper != 0)))
        a, b = self._diagonals(np.arange(self.size, dtype=float))
        columns = np.column_stack([b[pairs], pairs, a[pairs]]).astype(np.int64)
        for sign in (2.0, -2.0):
            batches.append(rows_of(columns, np.tile([1, sign, 1], (len(pairs), 1)), self.size))
        return stacked(batches)

    def dual_cuts(self, y: Floats) -> sp.csr_array:
        batches = []
        for cones, values, vectors in self._spectra(self.dual_as_primal(y)):
            cone, k = np.nonzero(values > 1e-7 * np.abs(values).max(axis=1, keepdims=True))
            scaled = vectors[cone, :, k] * np.sqrt(values[cone, k, None])
            batches.append(self._rank_one(cones[cone], scaled))
        return stacked(batches)

    def separate(self, v: Floats, tolerance: float) -> sp.csr_array:
        batches = []
        for cones, values, vectors in self._spectra(v):
            values = values[:, :_MOST_EIGENVECTORS]
            cone, k = (values < np.minimum(-tolerance, 0.01 * values[:, :1])).nonzero()
            batches.append(self._rank_one(cones[cone], vectors[cone, :, k]))
        return stacked(batches)

    def separate_sparsely(self, v: Floats, tolerance: float, pattern: Bools) -> sp.csr_array:
        """Returns cuts from principal submatrices of order 3 that lie wholly in `pattern`."""
        batches = []
        for _, stack in self._groups:
            for places in stack:
                cuts = select_cuts(
                    v[places], len(places), pattern=pattern[places], tolerance=tolerance
                )
                sets, u = cuts.indices, cuts.vectors
                columns = places[sets[:, :, None], sets[:, None, :]].reshape(-1, 9)
                values = (u[:, :, None] * u[:, None, :]).reshape(-1, 9)
                batches.append(rows_of(columns, values, self.size))
        return stacked(batches)

    def _spectra(self, v: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        for cones, places in self._groups:
            yield cones, *np.linalg.eigh(v[places])

    def _rank_one(self, cones: Ints, vectors: Floats) -> sp.csr_array:
        # Any vector gives a valid cut, so noise is dropped here, where it costs nothing.
        sizes = np.abs(vectors)
        vectors = vectors * (sizes > 2e-4 * sizes.max(axis=1, keepdims=True))
        i, j, weights = self._triangles[vectors.shape[1]]
        values = vectors.take(i, axis=1) * vectors.take(j, axis=1) * weights
        return rows_of(self.starts[cones, None] + np.arange(len(i)), values, self.size)
