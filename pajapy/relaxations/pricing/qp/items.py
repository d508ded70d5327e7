"""Splits a problem's rows into items l z ≤ x ≤ u z and a few side rows that couple them.

Items may share a binary, as a group does. They may also share a column, which is then their sum: a
position is a long and a short item, and in each of those |x| is linear.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import kept_entries, lengths, row_numbers, sums, take_rows
from pajapy.structure.absolute_values import find_absolute_values
from pajapy.structure.objective.composite import Composite


@dataclass(frozen=True, eq=False)
class Items:
    """Holds the items. One without an indicator has an owner past the last binary, always on."""

    column: Ints
    owner: Ints
    lower: Floats
    upper: Floats
    spread: sp.csr_array  # from the items to all columns, absolute values included
    side_rows: Bools

    @cached_property
    def lone(self) -> Bools:
        """Returns for each item whether no other item has the same binary."""
        return np.bincount(self.owner)[self.owner] == 1


def find_items(problem: Composite, curved: Bools) -> Items | None:
    """Returns the items, or None. `curved` marks the columns where the objective is nonlinear."""
    A, k, n = problem.A, problem.integers, problem.n
    if not problem.binary[:k].all() or curved[:k].any():
        return None
    row, is_binary = row_numbers(A), A.indices < k
    binaries = sums(row, is_binary, A.shape[0])
    local = (lengths(A) - binaries == 1) & (binaries >= 1) & (binaries <= 2)
    indicator = _Indicators(problem, local)
    magnitude, factor, defining = _magnitudes(problem, curved | (indicator.first >= 0))
    side_rows = ~local & ~defining & ~indicator.exclusive
    plain = np.flatnonzero(
        (np.arange(n) >= k) & (indicator.first < 0) & ~np.isin(np.arange(n), magnitude)
    )
    if not indicator.are_sound():
        return None
    parts = [(plain, np.full(len(plain), k), problem.lower[plain], problem.upper[plain])]
    column, owner, lower, upper = map(np.concatenate, zip(*parts, *indicator.items()))
    both = (magnitude[column] >= 0) & (lower < 0) & (upper > 0)
    column, owner = np.append(column, column[both]), np.append(owner, owner[both])
    lower, upper = (
        np.append(np.where(both, 0, lower), lower[both]),
        np.append(upper, np.zeros(both.sum())),
    )
    each, sized = np.arange(len(column)), magnitude[column] >= 0
    values = np.append(np.ones(len(each)), (factor[column] * np.where(upper > 0, 1, -1))[sized])
    places = np.append(column, magnitude[column][sized]), np.append(each, each[sized])
    spread = sp.csr_array((values, places), shape=(n, len(each)))
    return Items(column, owner, lower, upper, spread, side_rows) if (lower <= upper).all() else None


class _Indicators:
    """Finds for each column the one or two binaries in the `local` rows that hold it."""

    def __init__(self, problem: Composite, local: Bools) -> None:
        self._problem, k, A = problem, problem.integers, take_rows(problem.A, local)
        self._sides = np.array([problem.row_lower[local], problem.row_upper[local]])
        self._X, self._Z = kept_entries(A, A.indices >= k), kept_entries(A, A.indices < k)
        self._of_entry = self._X.indices[row_numbers(self._Z)]
        self.first, self.second = np.full(problem.n, k), np.full(problem.n, -1)
        np.minimum.at(self.first, self._of_entry, self._Z.indices)
        np.maximum.at(self.second, self._of_entry, self._Z.indices)
        self.first[self.second < 0] = -1
        self._paired = self.first != self.second
        self.exclusive, self._excluded = self._exclusions()

    def _exclusions(self) -> tuple[Bools, Bools]:
        """Returns the rows that only forbid both of a column's binaries, and those columns."""
        problem, A, k = self._problem, self._problem.A, self._problem.integers
        rows = np.flatnonzero(
            (lengths(A) == 2) & (sums(row_numbers(A), A.indices < k, A.shape[0]) == 2)
        )
        pair = take_rows(A, rows)
        (a, b), ends = pair.data.reshape(-1, 2).T, np.sort(pair.indices.reshape(-1, 2), axis=1)
        allowed = [
            (problem.row_lower[rows] <= v) & (v <= problem.row_upper[rows])
            for v in (0, a, b, a + b)
        ]
        keys, wanted = (
            ends[:, 0] * k + ends[:, 1],
            np.where(self._paired, self.first * k + self.second, -1),
        )
        only = allowed[0] & allowed[1] & allowed[2] & ~allowed[3] & np.isin(keys, wanted)
        return np.isin(np.arange(A.shape[0]), rows[only]), np.isin(wanted, keys[only])

    def _range(self, on: Bools) -> tuple[Floats, Floats]:
        """Returns each column's bounds when the binaries at these entries of local rows are 1."""
        X, Z, problem = self._X, self._Z, self._problem
        ends = (self._sides - sums(row_numbers(Z), Z.data * on, Z.shape[0])) / X.data
        lower, upper = problem.lower.copy(), problem.upper.copy()
        np.maximum.at(lower, X.indices, ends.min(axis=0))
        np.minimum.at(upper, X.indices, ends.max(axis=0))
        return lower, upper

    def _is(self, binary: Ints) -> Bools:
        return self._Z.indices == binary[self._of_entry]

    def are_sound(self) -> bool:
        """Returns whether each column is zero without its binaries, and at most one can be 1."""
        known = self._is(self.first) | self._is(self.second)
        (low, high), (least, most) = self._range(~known), self._range(known)
        zero = ((low >= 0) & (high <= 0))[self.first >= 0]
        return bool(
            known.all()
            and zero.size
            and zero.all()
            and (self._excluded | (least > most))[self._paired].all()
        )

    def items(self) -> list[tuple[Ints, Ints, Floats, Floats]]:
        found = []
        for binary, chosen in ((self.first, self.first >= 0), (self.second, self._paired)):
            lower, upper = self._range(self._is(binary))
            found.append((np.flatnonzero(chosen), binary[chosen], lower[chosen], upper[chosen]))
        return found


def _magnitudes(problem: Composite, taken: Bools) -> tuple[Ints, Floats, Bools]:
    """Finds for each column x a t ≥ factor · |x| that nothing wants larger, or −1; and t's rows."""
    A, n, row = problem.A, problem.n, row_numbers(problem.A)
    above, below = np.isfinite(problem.row_upper), np.isfinite(problem.row_lower)
    lifts = np.where(A.data > 0, below[row], above[row])
    fits = ~taken & (problem.c >= 0) & (problem.lower <= 0) & np.isinf(problem.upper)
    fits &= (sums(A.indices, lifts, n) == 2) & (np.arange(n) >= problem.integers)
    found = find_absolute_values(A, problem.row_lower, problem.row_upper, fits)
    found, x, weight = found.of_single_variables()
    good = ~fits[x] & (x >= problem.integers) & (above != below)[found.rows].all(axis=1)
    good &= (np.bincount(x[good], minlength=n) == 1)[x]
    magnitude, factor = np.full(n, -1), np.zeros(n)
    magnitude[x[good]], factor[x[good]] = found.columns[good], weight[good]
    return magnitude, factor, np.isin(np.arange(len(above)), found.rows[good])
