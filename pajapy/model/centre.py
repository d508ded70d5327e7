"""The point from which to measure variables that stay far from zero, as times in Unix seconds do.

Their size says nothing of the differences that the constraints are about, and a tolerance relative
to it would hide those. A variable moves only if that leaves its constraints with small constants.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pajapy.model.model import ConicModel
from pajapy.model.propagation import Infeasible, activity_range, row_sides, simple_bounds
from pajapy.model.tolerances import CONFLICT, FEASIBILITY, LAST_DIGIT, ROUNDING
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import (
    kept_entries,
    row_counts,
    row_maxima,
    row_numbers,
    shifted,
    single_entries,
    stacked,
    sums,
    with_data,
)

_FAR = 2.0**10  # times a number in one of its rows, or than an integer's step
_SHORT = 3  # terms; a longer row does not say where one of them is
_ROUNDS = 3
_MOST_WORK = 2e7  # It counts the entries that rounds along a chain of rows may read.
_ROUND_WORK = 5000
_DIGITS = 10  # With more, a short decimal less the centre is too long to be told from its error.
_SPARE = 30  # A decimal's last digit must be so many times its error.


def find_centre(model: ConicModel, P: sp.csr_array | None, near: Floats | None = None) -> Floats:
    """Returns the centre, which is mostly zeros. P is that of the minimised objective.

    It takes its values from the point `near`, or else from a guess.
    """
    rows = _CentredRows(model, near)
    centre = _guess(model, P, rows) if near is None else near * ~_has_run_off(near)
    centre = np.where(model.integer, np.round(centre), centre) * ~rows.binary
    if not (centre.any() and (far := rows.is_far(centre)).any()):
        return np.zeros(model.n)
    # Large terms of the objective are measured alike, or the largest would hide the others.
    costs = np.abs(model.c * centre)
    is_costly, groups = costs * _FAR > costs.max(), rows.groups(centre)
    whole = centre
    centre = whole * np.isin(groups, groups[far | (is_costly & is_costly[far].any())])
    if near is None:
        while (vetoed := rows.spoiled_by(centre) & (centre != 0)).any():
            centre[np.isin(groups, groups[vetoed])] = 0.0
    else:
        # A point meets its rows once all their variables have moved. Large cone entries stay.
        while (left := rows.spoiled_by(centre) & (centre != whole)).any():
            centre = np.where(np.isin(groups, groups[left]), whole, centre)
        centre[rows.spoiled_by(centre)] = 0.0
    moved = np.flatnonzero(centre * ~model.integer)
    centre[moved] = [float(f"{value:.{_DIGITS}g}") for value in centre[moved]]
    return centre


def _has_run_off(x: Floats) -> Bools:
    """Marks the values that leave no digit for the rest of their rows, and so tell no offset."""
    return np.abs(x) * ROUNDING >= 1


def _guess(model: ConicModel, P: sp.csr_array | None, rows: _CentredRows) -> Floats:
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
    if np.abs(centre).max(initial=0.0) <= _FAR * rows.least_number:
        return centre
    forced = _forced(model, centre)
    return np.where(np.abs(forced) > 2 * np.abs(centre), forced, centre)


def _forced(model: ConicModel, centre: Floats) -> Floats:
    """Returns the values nearest zero that the rows allow, once the large pins are reached."""
    sides, (lower, upper) = row_sides(model), simple_bounds(model)
    is_large = np.abs(centre) * 2 > np.abs(centre).max()
    lower = np.where(is_large & (centre > 0), np.clip(centre, lower, upper), lower)
    upper = np.where(is_large & (centre < 0), np.clip(centre, lower, upper), upper)
    forced = np.clip(0.0, lower, upper)
    with suppress(Infeasible):
        for _ in range(_ROUNDS + int(_MOST_WORK / (model.A.nnz + _ROUND_WORK))):
            lower, upper = sides.tighten(lower, upper, np.inf)
            before, forced = forced, np.clip(0.0, lower, upper)
            if not (np.abs(forced) > 2 * np.abs(before)).any():
                break
    return forced


def centred(model: ConicModel, P: sp.csr_array | None, centre: Floats) -> ConicModel:
    """Returns the model in the variables x − centre."""
    slope = np.zeros(model.n) if P is None else P @ centre
    offset = model.offset + float(model.c @ centre) + float(centre @ slope) / 2
    each = single_entries(np.arange(model.n), 1.0, model.n)
    parts = [(model.lower, each), (model.upper, each)]
    parts += [(model.row_lower, model.A), (model.row_upper, model.A)]
    parts += [(-block.h, block.G) for block in model.blocks]
    left, doubt = _left_of(
        np.concatenate([own for own, _ in parts]), stacked([M for _, M in parts]), centre
    )
    ends = np.cumsum([len(own) for own, _ in parts[:-1]])
    lower, upper, low, high, *rest = np.split(left, ends)
    below, above = np.split(doubt, ends)[2:4]
    low, high = low - below, high + above
    blocks = tuple(replace(block, h=0.0 - own) for block, own in zip(model.blocks, rest))
    model = replace(model, row_lower=low, row_upper=high, blocks=blocks)
    return replace(model, c=model.c + slope, offset=offset, lower=lower, upper=upper)


def _left_of(sides: Floats, M: sp.csr_array, centre: Floats) -> tuple[Floats, Floats]:
    """Returns sides − M centre, and its doubt. One within its error of a short decimal is that.

    No number would show the rounding any more, and two rows that meet exactly would conflict.
    """
    left, terms = shifted(sides, M, -centre), M.data * centre[M.indices]
    is_whole = (M.data == np.rint(M.data)) & (terms == np.rint(terms))
    sizes = sums(row_numbers(M), np.abs(terms), len(sides))
    error = LAST_DIGIT * (sizes + np.abs(sides))
    rounded = (row_counts(M, ~is_whole) > 0) | (sides != np.rint(sides))
    rounded &= np.isfinite(sides) & (left != 0)
    doubt = np.where(rounded & (error > CONFLICT) & (sizes > np.abs(left)), error / 2, 0.0)
    rounded &= sizes > _FAR * np.abs(left)
    steps = 10.0 ** np.floor(-np.log10(_SPARE * error[rounded]))
    decimals = np.rint(left[rounded] * steps) / steps
    is_near = np.abs(decimals - left[rounded]) <= error[rounded]
    left[rounded] = np.where(is_near, decimals, left[rounded])
    doubt[rounded] *= ~is_near
    return left, doubt


class _CentredRows:
    """Holds low ≤ M x ≤ high: the rows, the bounds, and each cone entry as if near its least."""

    def __init__(self, model: ConicModel, near: Floats | None) -> None:
        """The binaries keep their values in the point `near`, if one is given."""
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
        self._extent = np.maximum(-box[0], box[1])
        indicators = with_data(self._M, self._M.data * self.binary[self._column])
        self._switched = activity_range(indicators, np.zeros(model.n), np.ones(model.n))
        if near is not None:
            fixed = indicators @ near
            self._low, self._high = self._low - fixed, self._high - fixed
            lost = row_counts(self._M, _has_run_off(near)[self._column]) > 0
            self._low[lost], self._high[lost] = -np.inf, np.inf
            self._switched = np.zeros(len(self._low)), np.zeros(len(self._low))
        numbers = np.abs(np.concatenate([self._low, self._high, indicators.data]))
        self.least_number = numbers[numbers > FEASIBILITY].min(initial=1.0)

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
        # A row that binaries switch off says nothing.
        span = (self._switched[1] - self._switched[0])[row]
        told &= span * _FAR <= np.abs(ends * M.data).min(axis=0)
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
        M, row, column, n = self._M, self._row, self._column, len(centre)
        (largest, distance), terms = self._terms(centre), np.abs(M.data * centre[column])
        small = np.maximum(distance, row_maxima(M, np.abs(M.data) * self.binary[column]))
        shown = (small * _FAR < largest) & (small > ROUNDING * largest)

        def is_small(numbers: Floats, beside: Floats) -> Bools:
            return (numbers * _FAR < beside) & (numbers > FEASIBILITY + ROUNDING * beside)

        # A row that the centre nearly meets shows its side, its width and its other terms' reach.
        reach = np.where(terms > 0, terms, np.abs(M.data) * self._extent[column])
        side, is_met = np.fmin(np.abs(self._low), np.abs(self._high)), distance * _FAR < largest
        width = self._high - self._low
        has_small = is_small(distance, largest) | is_small(side, largest) | is_small(width, largest)
        shown |= is_met & (has_small | (row_counts(M, is_small(reach, largest[row])) > 0))
        # What is left of larger terms is as inexact as they are, so it is no offset.
        is_large = terms * _FAR > largest[row]
        far = (sums(column, shown[row] & is_large, n) > 0) & (
            sums(column, shown[row] & ~is_large, n) == 0
        )
        return far | (self._integer & (abs(centre) > _FAR))

    def groups(self, centre: Floats) -> Ints:
        """Labels the variables that move together: the large terms of a row that is nearly met."""
        M, row, (largest, distance) = self._M, self._row, self._terms(centre)
        is_large = np.abs(M.data * centre[self._column]) * _FAR > largest[row]
        ties = kept_entries(M, is_large & (distance * _FAR < largest)[row])
        graph = sp.block_array([[None, ties.T], [ties, None]])
        return connected_components(graph, directed=False)[1][: len(centre)]

    def spoiled_by(self, centre: Floats) -> Bools:
        """Marks the variables of rows that the centre misses by far, at some binary values."""
        value, largest = self._M @ centre, self._terms(centre)[0]
        least, most = self._switched
        missed = np.maximum(self._low - value - least, value + most - self._high)
        return sums(self._column, (missed * _FAR > largest)[self._row], len(centre)) > 0
