"""A problem whose data are an affine function of the parameters θ:

    minimise ½ xᵀPx + cᵀx + offset  over  G x + h ∈ cones,  (c, offset, h, G, P) = tensor (θ, 1).

The variables' fixed bounds are the last rows of G, so that they can be tight like any other row.
"""

from __future__ import annotations

import hashlib
import itertools
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.cvxpy.symmetry import Symmetry, without_noise
from pajapy.problem import Bools, Cone, ConeKind, Floats, Ints, Problem

_LINEAR = (ConeKind.ZERO, ConeKind.NONNEGATIVE)


@dataclass(frozen=True, eq=False)
class Pattern:
    """The entries of a matrix that can be nonzero, row by row, and their run in the data."""

    rows: Ints
    columns: Ints
    shape: tuple[int, int]
    span: slice

    @cached_property
    def _pointers(self) -> Ints:
        return np.searchsorted(self.rows, np.arange(self.shape[0] + 1))

    def matrix(self, data: Floats) -> sp.csr_array:
        return sp.csr_array((data[self.span], self.columns, self._pointers), shape=self.shape)


class Matrices(NamedTuple):
    G: sp.csr_array
    P: sp.csr_array
    magnitudes: sp.csr_array  # its product with |x| is the mean size of each row's continuous terms
    floors: Floats  # a row's least size: 1, or less where all its coefficients are small


@dataclass(frozen=True, eq=False)
class ParametricProblem:
    tensor: sp.csr_array
    G: Pattern
    P: Pattern
    cones: tuple[Cone, ...]  # over the rows before the bounds
    integers: Ints
    lower: Floats
    upper: Floats
    symmetries: tuple[Symmetry, ...] = ()  # the tensor keeps their noise, for the fingerprint

    @cached_property
    def continuous(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.lower)), self.integers)

    @cached_property
    def linear(self) -> bool:
        """Whether this is a MILP or a MIQP."""
        return not self.spans

    @cached_property
    def conic_rows(self) -> int:
        return sum(cone.size for cone in self.cones)

    @cached_property
    def spans(self) -> list[tuple[Cone, slice]]:
        """Each nonlinear cone with its rows."""
        ends = itertools.accumulate(cone.size for cone in self.cones)
        pairs = zip(self.cones, ends)
        return [(c, slice(end - c.size, end)) for c, end in pairs if c.kind not in _LINEAR]

    @cached_property
    def equalities(self) -> Bools:
        return self._rows_of(ConeKind.ZERO)

    @cached_property
    def inequalities(self) -> Bools:
        bounds = np.arange(self.G.shape[0]) >= self.conic_rows
        return self._rows_of(ConeKind.NONNEGATIVE) | bounds

    @cached_property
    def fixed_matrices(self) -> Matrices | None:
        """None if they depend on θ."""
        if self.tensor[self.G.span.start :, :-1].nnz:
            return None
        return self._matrices(self.tensor[:, [-1]].toarray().ravel())

    @cached_property
    def open_rows(self) -> tuple[Ints, sp.csr_array, sp.csr_array] | None:
        """With fixed matrices, the rows that a strategy can violate, and their G and magnitudes.

        A row of integer variables alone that does not depend on θ held in the strategy's sample,
        and so holds in every other.
        """
        if self.fixed_matrices is None:
            return None
        G, _, magnitudes, _ = self.fixed_matrices
        moving = np.diff(self.tensor[len(self.lower) + 1 : self.G.span.start, :-1].indptr) > 0
        rows = np.flatnonzero(moving | (magnitudes.sum(axis=1) > 0))
        return rows, G[rows], magnitudes[rows]

    @cached_property
    def fingerprint(self) -> dict[str, Any]:
        """A hash of the structure and a sketch of the numbers, compared by `matches`."""
        cones = [(str(c.kind), c.size, [round(w, 10) for w in c.weights]) for c in self.cones]
        sizes = [int(size) for size in (*self.G.shape, self.tensor.shape[1])]
        structure = hashlib.sha256(json.dumps([sizes, cones, self.integers.tolist()]).encode())
        entries = self.tensor.tocoo()
        # An entry's weight depends on its place alone, so a rounding error that is 0 on one
        # machine and 1e-17 on another does not disturb the others.
        start = self.G.span.start
        i = np.concatenate([np.arange(start), self.G.rows, self.P.rows])
        j = np.concatenate([np.full(start, -1), 2 * self.G.columns, 2 * self.P.columns + 1])
        phase = np.sqrt(2) * i[entries.row] + np.sqrt(3) * j[entries.row] + np.sqrt(5) * entries.col
        scaled = np.arcsinh(1e4 * entries.data)
        sketch = [float(np.cos(multiple * phase + 1) @ scaled) for multiple in (1, 7, 19)]
        return {"structure": structure.hexdigest(), "sketch": sketch}

    def matches(self, fingerprint: dict[str, Any]) -> bool:
        """Whether that is this model, but for rounding in the arithmetic that built it."""
        return fingerprint["structure"] == self.fingerprint["structure"] and np.allclose(
            fingerprint["sketch"], self.fingerprint["sketch"], rtol=0, atol=1e-6
        )

    def at(self, theta: Floats) -> Instance:
        extended = np.append(theta, 1.0)
        data, n = self.tensor @ extended, len(self.lower)
        h = data[n + 1 : self.G.span.start]
        if self.symmetries:
            G, h[:] = without_noise(self.G.matrix(data), h, self.symmetries, theta)
            data[self.G.span] = G[self.G.rows, self.G.columns]
        matrices = (not self.symmetries and self.fixed_matrices) or self._matrices(data)
        return Instance(self, extended, data, data[:n], data[n], h, *matrices)

    def _matrices(self, data: Floats) -> Matrices:
        magnitudes = self.G.matrix(np.abs(data))
        largest = np.zeros(self.G.shape[0])
        np.maximum.at(largest, self.G.rows, magnitudes.data)
        floors = np.exp2(np.floor(np.log2(np.where(largest > 0, largest.clip(1e-15, 1), 1))))
        magnitudes.data *= self._shares
        return Matrices(self.G.matrix(data), self.P.matrix(data), magnitudes, floors)

    @cached_property
    def _shares(self) -> Floats:
        continuous = np.isin(self.G.columns, self.continuous)
        return continuous / np.maximum(1, np.bincount(self.G.rows, continuous))[self.G.rows]

    def _rows_of(self, kind: ConeKind) -> Bools:
        mask = np.zeros(self.G.shape[0], dtype=bool)
        mask[: self.conic_rows] = np.repeat(
            [cone.kind is kind for cone in self.cones], np.array([c.size for c in self.cones], int)
        )
        return mask


@dataclass(frozen=True, eq=False)
class Instance:
    """The data at one θ. Its methods take points as the columns of X."""

    family: ParametricProblem
    extended: Floats  # (θ, 1)
    data: Floats
    c: Floats
    offset: float
    h: Floats
    G: sp.csr_array
    P: sp.csr_array
    magnitudes: sp.csr_array
    floors: Floats

    @cached_property
    def movable(self) -> Bools:
        """The rows that hold a continuous variable."""
        return self.magnitudes @ np.ones(len(self.c)) > 0

    def objectives(self, X: Floats) -> Floats:
        return self.c @ X + np.einsum("ij,ij->j", X, self.P @ X) / 2 + self.offset

    def linear_violations(self, X: Floats) -> Floats:
        """Each point's largest, relative to the row's size, for a MILP's or MIQP's strategies.

        `pajapy.violations` takes the largest continuous term for the size. Their mean is quicker
        to find, and no more lenient.
        """
        family = self.family
        kept, G, magnitudes = family.open_rows or (slice(None), self.G, self.magnitudes)
        rows = G @ X
        rows += self.h[kept, None]
        sizes = magnitudes @ np.abs(X)
        rows /= np.maximum(sizes, self.floors[kept, None], out=sizes)
        above = rows[family.equalities[kept]].max(axis=0, initial=0)
        return np.maximum(above, -rows.min(axis=0, initial=0))

    def problem(self, maximize: bool = False) -> Problem:
        """With `maximize`, the objective has the user's sign again."""
        family, sign = self.family, -1 if maximize else 1
        return Problem(
            sign * self.c,
            self.G[: family.conic_rows],
            self.h[: family.conic_rows],
            family.cones,
            integers=family.integers,
            lower=family.lower,
            upper=family.upper,
            P=sign * self.P if self.P.nnz else None,
            offset=sign * self.offset,
            maximize=maximize,
        )
