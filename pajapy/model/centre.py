"""The point from which to measure variables that stay far from zero, as times in Unix seconds do.

Their size says nothing of the differences that the constraints are about, and a tolerance relative
to it would hide those. A variable moves only if that leaves its constraints with small constants.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.model.propagation import activity_range, simple_bounds
from pajapy.problem import Bools, Floats
from pajapy.sparse import row_maxima, row_numbers, single_entries, stacked, sums, with_data

_FAR = 2.0**10  # times a number in one of its rows, or than an integer's step
_SHORT = 3  # terms; a longer row does not say where one of them is
_ROUNDS = 3


def find_centre(model: ConicModel, P: sp.csr_array | None) -> Floats:
    """Returns the centre, which is mostly zeros. P is that of the minimised objective."""
    rows = _CentredRows(model)
    centre, known = np.zeros(model.n), rows.binary.copy()
    if P is not None:
        curved = np.flatnonzero(P.diagonal() > 0)
        alone = curved[np.diff(P.indptr)[curved] == 1]
        centre[alone], known[curved] = -model.c[alone] / P.diagonal()[alone], True
    for _ in range(_ROUNDS):
        pins = rows.pins(centre, known)
        new = ~known & ~np.isnan(pins)
        centre, known = np.where(new, pins, centre), known | new
        if not new.any():
            break
    centre = np.where(model.integer, np.round(centre), centre) * ~rows.binary
    centre *= rows.is_far(centre)
    while centre.any() and (vetoed := rows.spoiled_by(centre) & (centre != 0)).any():
        centre[vetoed] = 0.0
    return centre


def centred(model: ConicModel, P: sp.csr_array | None, centre: Floats) -> ConicModel:
    """Returns the model in the variables x − centre."""
    each = np.arange(model.n)
    new = model.substituted(single_entries(each, 1.0, model.n), centre, each >= 0)
    slope = np.zeros(model.n) if P is None else P @ centre
    c, offset = model.c + slope, new.offset + float(centre @ slope) / 2
    return replace(new, c=c, offset=offset, lower=new.lower - centre, upper=new.upper - centre)


class _CentredRows:
    """Holds low ≤ M x ≤ high: the rows, the bounds, and each cone entry as if near its least."""

    def __init__(self, model: ConicModel) -> None:
        self._integer, box = model.integer, simple_bounds(model)
        self.binary = model.integer & (box[0] > -1) & (box[1] < 2)
        bounded = np.flatnonzero(np.isfinite(model.lower) | np.isfinite(model.upper))
        parts = [model.A, single_entries(bounded, 1.0, model.n)]
        low, high = [model.row_lower, model.lower[bounded]], [model.row_upper, model.upper[bounded]]
        for block in model.blocks:
            parts.append(block.G)
            low.append(-block.h)
            high.append(np.where(block.family.monotone() > 0, np.inf, -block.h))
        self._M, self._low, self._high = stacked(parts), np.concatenate(low), np.concatenate(high)
        self._row, self._column = row_numbers(self._M), self._M.indices

    def pins(self, centre: Floats, known: Bools) -> Floats:
        """Returns where the short rows put each variable if they agree, and otherwise NaN.

        It takes a row with no other unknown that keeps it from zero, or rows from both sides.
        """
        M, row, column, n = self._M, self._row, self._column, len(centre)
        unknowns, rest = sums(row, ~known[column], M.shape[0])[row], (M @ centre)[row]
        ends = (np.array([self._low[row], self._high[row]]) - rest) / M.data
        ends = np.where(M.data > 0, ends, ends[::-1])
        alone = unknowns == 1
        told = ~known[column] & (alone | ((unknowns < _SHORT) & (ends[0] != ends[1])))
        low, high, floor, ceiling = np.array([[-np.inf], [np.inf]] * 2) * np.ones(n)
        for least, most, chosen in ((low, high, told), (floor, ceiling, told & alone)):
            np.maximum.at(least, column[chosen], ends[0, chosen])
            np.minimum.at(most, column[chosen], ends[1, chosen])
        agreed = np.abs(high - low) * _FAR < np.abs(low)
        one_sided = np.where(floor > 0, floor, np.where(ceiling < 0, ceiling, np.nan))
        return np.where(np.isnan(one_sided) & agreed, low, one_sided)

    def _terms(self, centre: Floats) -> tuple[Floats, Floats]:
        """Returns each row's largest term at the centre, and its distance from the nearer side."""
        value = self._M @ centre
        distance = np.fmin(np.abs(value - self._low), np.abs(value - self._high))
        return row_maxima(self._M, np.abs(self._M.data * centre[self._column])), distance

    def is_far(self, centre: Floats) -> Bools:
        """Marks the variables far larger than an integer's step or a number in their rows."""
        M, row, column = self._M, self._row, self._column
        largest, distance = self._terms(centre)
        small = np.maximum(distance, row_maxima(M, np.abs(M.data) * self.binary[column]))
        shown = (small * _FAR < largest) & (small > 1e-14 * largest)
        far = (sums(column, shown[row], len(centre)) > 0) | (self._integer & (abs(centre) > _FAR))
        # An equation's variables move together or not at all.
        linked = (self._low == self._high) & (sums(row, far[column], len(shown)) > 0)
        return far | (sums(column, linked[row], len(centre)) > 0)

    def spoiled_by(self, centre: Floats) -> Bools:
        """Marks the variables of rows that the centre misses by far, at some binary values."""
        indicators = with_data(self._M, self._M.data * self.binary[self._column])
        least, most = activity_range(indicators, np.zeros(len(centre)), np.ones(len(centre)))
        value, largest = self._M @ centre, self._terms(centre)[0]
        missed = np.maximum(self._low - value - least, value + most - self._high)
        return sums(self._column, (missed * _FAR > largest)[self._row], len(centre)) > 0
