"""Bounds on the variables that the rows and cones imply."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel, once_a_model
from pajapy.model.tolerances import CONFLICT
from pajapy.problem import Bools, Floats
from pajapy.sparse import first_entries, lengths, row_numbers, stacked, sums

_HUGE = 1e12  # a derived bound beyond this is not worth its rounding error


class Infeasible(Exception):
    """The constraints contradict each other."""


def activity_range(A: sp.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Returns the least and greatest value of A x over the box."""
    rows, a, b = row_numbers(A), A.data * lower[A.indices], A.data * upper[A.indices]
    return sums(rows, np.fmin(a, b), A.shape[0]), sums(rows, np.fmax(a, b), A.shape[0])


def exceeds(a: Floats, b: Floats) -> Bools:
    """Returns whether a > b beyond doubt."""
    return a - b > CONFLICT * np.maximum(1, np.minimum(np.abs(a), np.abs(b)))


def rounded_up(lower: Floats, doubt: Floats | float = CONFLICT) -> Floats:
    return np.ceil(lower - doubt - 1e-13 * np.abs(lower)) + 0.0


def rounded_inward(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    lower = np.where(integer, rounded_up(lower), lower)
    upper = np.where(integer, 0.0 - rounded_up(-upper), upper)
    if exceeds(lower, upper).any() or (integer & (lower > upper)).any():
        raise Infeasible
    return lower, upper


class Sides:
    """Holds the finite sides of ranged rows, each as Σ aⱼ xⱼ ≤ limit, in coordinate form."""

    def __init__(self, A: sp.csr_array, row_lower: Floats, row_upper: Floats) -> None:
        rows = row_numbers(A)
        limits = np.concatenate([row_upper, -row_lower])
        self.finite = np.isfinite(limits)
        side = np.concatenate([rows, rows + A.shape[0]])
        keep = self.finite[side] & (np.tile(A.data, 2) != 0)
        self.limit = limits[self.finite]
        self.row = (np.cumsum(self.finite) - 1)[side[keep]]
        self.column = np.tile(A.indices, 2)[keep]
        self.a = np.concatenate([A.data, -A.data])[keep]
        # With the box as one vector (−lower, upper), an entry reads one place and tightens another.
        n = A.shape[1]
        self._reads, self._writes = self.column + n * (self.a < 0), self.column + n * (self.a > 0)
        self._size, self._width = np.abs(self.a), n
        # A near-zero would turn the tolerance of its row into a limit on its variable.
        self._felt = self._size > CONFLICT * np.minimum(self.total(self._size), 1)[self.row]

    def matrix(self, values: Floats | None = None) -> sp.csr_array:
        """Returns the matrix of the coefficients, or of other `values` in their places."""
        places, shape = (self.row, self.column), (len(self.limit), self._width)
        return sp.csr_array((self.a if values is None else values, places), shape=shape)

    def total(self, values: Floats | Bools) -> Floats:
        return sums(self.row, values, len(self.limit))

    def tighten(self, lower: Floats, upper: Floats, most: float = _HUGE) -> tuple[Floats, Floats]:
        """Runs one round: each term is at most the limit less the least of the other terms."""
        box = np.concatenate([-lower, upper])
        terms = self._size * box[self._reads]
        infinite = np.isinf(terms)
        terms[infinite] = 0.0
        magnitude = self.total(np.abs(terms)) + np.abs(self.limit)
        slack, open_terms = self.limit + self.total(terms), self.total(infinite)
        if ((open_terms == 0) & (slack < -CONFLICT - 1e-9 * magnitude)).any():
            raise Infeasible
        # A conflict too slight to count must not grow when divided by a small coefficient.
        slack = np.where((open_terms == 0) & (slack <= 0), 0.0, slack + 4e-16 * magnitude)
        bound = (slack[self.row] - terms) / self._size
        usable = (open_terms[self.row] == infinite) & (np.abs(bound) < most) & self._felt
        np.minimum.at(box, self._writes[usable], bound[usable])
        return -box[: len(lower)], box[len(lower) :]


@once_a_model
def row_sides(model: ConicModel) -> Sides:
    """Returns the sides of the model's rows, which all the parts of a search share."""
    return Sides(model.A, model.row_lower, model.row_upper)


def moved(old: tuple[Floats, Floats], new: tuple[Floats, Floats]) -> bool:
    """Returns whether some range became finite or shrank by a twentieth."""
    before, after = old[1] - old[0], new[1] - new[0]
    opened = np.isinf(old[0]) & ~np.isinf(new[0]) | np.isinf(old[1]) & ~np.isinf(new[1])
    return bool(((after < 0.95 * before) & (before > 1e-9) | opened).any())


def simple_bounds(model: ConicModel) -> tuple[Floats, Floats]:
    """Returns the bounds, with those from rows and nonnegative cone entries of one variable."""
    lower, upper = model.lower.copy(), model.upper.copy()
    ranges = [(model.A, model.row_lower, model.row_upper)]
    for block in model.blocks:
        least = np.where(block.family.nonnegative(), 0.0 - block.h, -np.inf)
        ranges.append((block.G, least, np.full(len(least), np.inf)))
    for A, low, high in ranges:
        single = lengths(A) == 1
        column, a = (values[single] for values in first_entries(A))
        ends = low[single] / a, high[single] / a
        np.fmax.at(lower, column, np.minimum(*ends))
        np.fmin.at(upper, column, np.maximum(*ends))
    return lower, upper


def implied_bounds(model: ConicModel, rounds: int = 8) -> tuple[Floats, Floats]:
    """Returns bounds that every solution keeps. Raises `Infeasible`."""
    box = model.lower, model.upper
    A = stacked([model.A, *(block.G for block in model.blocks)])
    for _ in range(rounds):
        low, high = [model.row_lower], [model.row_upper]
        for block in model.blocks:
            least, most = activity_range(block.G, *box)
            least, most = block.family.implied_bounds(least + block.h, most + block.h)
            low.append(least - block.h)
            high.append(most - block.h)
        sides = Sides(A, np.concatenate(low), np.concatenate(high))
        lower, upper = rounded_inward(*sides.tighten(*box), model.integer)
        old, box = box, (np.minimum(lower, upper), np.maximum(lower, upper))
        if not moved(old, box):
            break
    return box
