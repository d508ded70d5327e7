"""Decodes the strategies of a MILP or MIQP. With the integers fixed and the tight rows T as
equalities, the continuous variables f solve

    ⎡ P_ff  G_Tfᵀ ⎤ ⎡ x ⎤     ⎡ c_f + P_fi z ⎤
    ⎣ G_Tf  0     ⎦ ⎣ y ⎦ = − ⎣ h_T + G_Ti z ⎦.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pajapy.learn.parametric import Instance, ParametricProblem
from pajapy.learn.strategy import CandidateStrategies, LearnedStrategy
from pajapy.problem import Floats, Ints

_REGULARISATION = 1e-11  # of the equilibrated matrix; makes a singular system solvable
_MOST_GAINS = 2**25  # numbers kept in explicit solutions: 256 MB
_MOST_SYSTEMS = 2048  # kept at once, the most recently used


class KKTSystem:
    """Where one strategy's system comes from in the problem's data, worked out once."""

    def __init__(self, family: ParametricProblem, strategy: LearnedStrategy) -> None:
        G, P, free = family.G, family.P, family.continuous
        m, n = G.shape
        tight = np.flatnonzero(strategy.tight(m))
        self._free, self._size = len(free), len(free) + len(tight)
        of_column, of_row, z = np.full(n, -1), np.full(m, -1), np.zeros(n)
        of_column[free], of_row[tight] = np.arange(len(free)), np.arange(len(free), self._size)
        z[family.integers] = strategy.integers

        # The entries of G and P, which are adjacent in the data, by their row of the system.
        source = np.arange(G.span.start, P.span.stop)
        i, column = np.r_[of_row[G.rows], of_column[P.rows]], np.r_[G.columns, P.columns]
        j = of_column[column]
        right = (i >= 0) & (z[column] != 0)
        rows = np.r_[np.arange(self._size), i[right]]
        sources = np.r_[free, n + 1 + tight, source[right]]
        weights = np.r_[np.ones(self._size), z[column[right]]]
        self.right = sp.csr_array((-weights, (rows, sources)), shape=(self._size, P.span.stop))

        left = (i >= 0) & (j >= 0)
        mirrored, diagonal = left & (i >= len(free)), np.arange(self._size)
        i, j = np.r_[i[left], j[mirrored], diagonal], np.r_[j[left], i[mirrored], diagonal]
        entries, entry = np.unique(j * self._size + i, return_inverse=True)
        self._columns, rows = np.divmod(entries, max(self._size, 1))
        self._rows = rows.astype(np.intc)
        self._pointers = np.searchsorted(self._columns, np.arange(self._size + 1)).astype(np.intc)
        self._sources = np.r_[source[left], source[mirrored]]
        self._entries, self._diagonal = np.split(entry, [len(self._sources)])
        self._in_P = (self._rows < self._free) & (self._columns < self._free)
        self._factors: Any = None

    def solve(self, instance: Instance, right: Floats) -> Floats:
        """The continuous variables for each column of `right`; NaN if the factorisation fails."""
        if not self._free:
            return right[:0]
        factors = self._factors or self._factor(instance.data)
        if instance.family.fixed_matrices:
            self._factors = factors
        if factors is None:
            return np.full_like(right[: self._free], np.nan)
        matrix, lu, shift, before, after = factors
        right = before * right
        solution = lu.solve(right)
        # One step of refinement towards the system without its regularisation.
        solution += lu.solve(right - matrix @ solution + shift * solution)
        return (after * solution)[: self._free]

    def _factor(self, data: Floats) -> Any:
        values = np.zeros(len(self._rows))
        values[self._entries] = data[self._sources]
        curvature = np.abs(values[self._in_P]).max() or 1.0
        values[self._in_P] /= curvature
        scale = np.ones(self._size)
        for _ in range(3):  # Ruiz's equilibration
            largest = np.maximum.reduceat(np.abs(values), self._pointers[:-1])
            step = 1 / np.sqrt(np.where(largest > 0, largest, 1))
            values *= step[self._rows] * step[self._columns]
            scale *= step
        primal = np.arange(self._size) < self._free
        shift = np.where(primal, _REGULARISATION, -_REGULARISATION)
        values[self._diagonal] += shift
        matrix = sp.csc_array((values, self._rows, self._pointers), shape=(self._size,) * 2)
        try:
            lu = splu(matrix)
        except RuntimeError:
            return None
        before = np.where(primal, scale / curvature, scale)
        return matrix, lu, shift[:, None], before[:, None], scale[:, None]


class KKTDecoder:
    """With fixed matrices x is affine in θ, and that map is kept where all of them fit in memory.

    Where they do not, the factors are kept. Matrices that depend on θ are factored at each solve.
    """

    def __init__(self, family: ParametricProblem, strategies: Sequence[LearnedStrategy]) -> None:
        self.family, self.strategies = family, strategies
        self._integers = np.array([strategy.integers for strategy in strategies], dtype=float)
        self._system = functools.lru_cache(_MOST_SYSTEMS)(
            lambda index: KKTSystem(family, strategies[index])
        )
        shape = (len(strategies), len(family.continuous), family.tensor.shape[1])
        explicit = family.fixed_matrices and np.prod(shape) <= _MOST_GAINS
        self._gains = np.zeros(shape) if explicit else None
        self._has_gain = np.zeros(len(strategies), dtype=bool)

    def __reduce__(self) -> tuple[Any, ...]:
        return KKTDecoder, (self.family, self.strategies)

    def prepare(self) -> None:
        instance = self.family.at(np.zeros(self.family.tensor.shape[1] - 1))
        if self._gains is not None:
            self._explicit(self._gains, instance, np.arange(len(self.strategies)))
            return
        for index in reversed(range(min(len(self.strategies), _MOST_SYSTEMS))):
            self._system(index)
            if self.family.fixed_matrices:
                self._solved(instance, index)

    def decode(self, instance: Instance, chosen: Ints) -> CandidateStrategies:
        X = np.empty((len(instance.c), len(chosen)))
        X[self.family.integers] = self._integers[chosen].T
        with np.errstate(all="ignore"):
            if self._gains is not None:
                X[self.family.continuous] = self._explicit(self._gains, instance, chosen)
            else:
                X[self.family.continuous] = np.hstack([self._solved(instance, i) for i in chosen])
            return checked(instance, X)

    def _explicit(self, gains: Floats, instance: Instance, chosen: Ints) -> Floats:
        for index in chosen[~self._has_gain[chosen]]:
            system = KKTSystem(self.family, self.strategies[index])
            gains[index] = system.solve(instance, (system.right @ self.family.tensor).toarray())
            self._has_gain[index] = True
        stacked = gains[chosen].reshape(-1, len(instance.extended))
        return (stacked @ instance.extended).reshape(len(chosen), -1).T

    def _solved(self, instance: Instance, index: int) -> Floats:
        system = self._system(int(index))
        return system.solve(instance, (system.right @ instance.data)[:, None])


def checked(instance: Instance, X: Floats) -> CandidateStrategies:
    violations = instance.linear_violations(X)
    return CandidateStrategies(
        X, instance.objectives(X), np.where(violations >= 0, violations, np.inf)
    )


def decode_one(instance: Instance, strategy: LearnedStrategy) -> CandidateStrategies:
    family, X = instance.family, np.empty((len(instance.c), 1))
    system = KKTSystem(family, strategy)
    X[family.integers, 0] = strategy.integers
    X[family.continuous] = system.solve(instance, (system.right @ instance.data)[:, None])
    return checked(instance, X)
