"""Fixed variables go, and so do slacks and auxiliaries that one row determines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pajapy.model.model import ConicModel
from pajapy.presolve.cleanup.last_digits import substituted
from pajapy.presolve.step import Step, Substitution
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import (
    first_entries,
    lengths,
    row_counts,
    row_maxima,
    row_numbers,
    single_entries,
    sums,
    with_data,
)

_LEAST_PIVOT = 1e-4  # of the largest coefficient in its row
# An integer's counts for less, as its term is exact. Yet its rounding error goes into other rows.
_INTEGER_WEIGHT = 1e-2
_FAR = 1e9  # a bound from here on stands for none, and nothing is moved to it without a gain


def _row_blocks(model: ConicModel) -> tuple[Bools, Bools]:
    """Returns for each stored entry of A whether its row can stop the variable's rise, and fall."""
    rows, positive = row_numbers(model.A), model.A.data > 0
    above, below = np.isfinite(model.row_upper)[rows], np.isfinite(model.row_lower)[rows]
    return np.where(positive, above, below), np.where(positive, below, above)


def _locks(model: ConicModel, stops: tuple[Bools, Bools]) -> tuple[Floats, Floats]:
    """Counts the rows and cone entries that can stop each variable's rise, and its fall."""
    up, down = (sums(model.A.indices, side, model.n) for side in stops)
    for block in model.blocks:
        helps = block.family.monotone()[row_numbers(block.G)] * block.G.data
        up += np.bincount(block.G.indices, helps <= 0, model.n)
        down += np.bincount(block.G.indices, helps >= 0, model.n)
    return up, down


def fix_columns(model: ConicModel) -> Step | None:
    """Fixes variables with equal bounds, and those that nothing keeps from their cheaper bound."""
    up, down = _locks(model, _row_blocks(model))
    up, down = (locks + (model.integer & model.enumerated) for locks in (up, down))
    value = np.where(model.lower == model.upper, model.lower, np.nan)
    far = np.where(model.c == 0, _FAR, np.inf)
    value = np.where((down == 0) & (model.c >= 0) & (model.lower > -far), model.lower, value)
    value = np.where((up == 0) & (model.c <= 0) & (model.upper < far), model.upper, value)
    unused = (up == 0) & (down == 0) & (model.c == 0)
    value = np.where(unused, np.clip(0, model.lower, model.upper), value)
    keep = np.isnan(value)
    if keep.all():
        return None
    T = single_entries(np.cumsum(keep) - 1, keep * 1.0, int(keep.sum()))
    t = np.where(keep, 0, value)
    postsolve = Substitution(T, t, model.lower, model.upper)
    return Step(substituted(model, T, t, keep), "variables fixed", int((~keep).sum()), postsolve)


@dataclass(frozen=True, eq=False)
class _FillTwins:
    """Gives an integer that a start leaves open the value that its twin implies."""

    heirs: Ints
    sides: Floats
    signs: Floats

    def __call__(self, by_origin: Floats) -> Floats:
        (gone, kept), x = self.heirs, by_origin.copy()
        is_told = np.isnan(x[kept]) & ~np.isnan(x[gone])
        x[kept[is_told]] = (self.sides - self.signs * x[gone])[is_told]
        return x


def substitute_twins(model: ConicModel) -> Step | None:
    """Solves equations of two integers. That hides a symmetry which swaps the two."""
    is_twin = _twin_rows(model)[row_numbers(model.A)]
    if not is_twin.any():
        return None
    pivots = _independent(model, np.flatnonzero(is_twin), np.zeros(model.n))
    A, rows = model.A, row_numbers(model.A)[pivots]
    others = 2 * A.indptr[rows] + 1 - pivots
    heirs, sides = model.origin[A.indices[[pivots, others]]], model.row_lower[rows]
    fill = _FillTwins(heirs, sides / A.data[others], A.data[pivots] / A.data[others])
    step = _substitute(model, pivots, sides)
    return step and replace(step, canonical=fill, heirs=heirs)


def substitute_columns(model: ConicModel) -> Step | None:
    return _substitute(model, *_pivots(model))


def _substitute(model: ConicModel, pivots: Ints, sides: Floats) -> Step | None:
    """Solves rows for one variable each; the row then carries that variable's bounds."""
    if not len(pivots):
        return None
    A, rows = model.A, row_numbers(model.A)
    row, column, a = rows[pivots], A.indices[pivots], A.data[pivots]
    keep = np.ones(model.n, dtype=bool)
    keep[column] = False
    pivot_of = np.full(A.shape[0], -1)
    pivot_of[row] = np.arange(len(row))
    others = np.flatnonzero((pivot_of[rows] >= 0) & keep[A.indices])
    which, kept, place = pivot_of[rows[others]], np.flatnonzero(keep), np.cumsum(keep) - 1
    values = np.concatenate([np.ones(len(kept)), -A.data[others] / a[which]])
    places = np.concatenate([kept, column[which]]), place[np.concatenate([kept, A.indices[others]])]
    T = sp.csr_array((values, places), shape=(model.n, len(kept)))
    t = np.zeros(model.n)
    t[column] = sides / a

    data, row_lower, row_upper = A.data.copy(), model.row_lower.copy(), model.row_upper.copy()
    data[pivots] = 0.0
    ends = sides - a * model.lower[column], sides - a * model.upper[column]
    row_lower[row], row_upper[row] = np.minimum(*ends), np.maximum(*ends)
    reduced = replace(model, A=with_data(A, data), row_lower=row_lower, row_upper=row_upper)
    postsolve = Substitution(T, t, model.lower, model.upper)
    return Step(substituted(reduced, T, t, keep), "variables substituted", len(pivots), postsolve)


def _twin_rows(model: ConicModel) -> Bools:
    """Marks the equations ±k = ±l + c of two integers, as a disjunction's y₁ + y₂ = 1."""
    A, first = model.A, first_entries(model.A)[1]
    twins = (model.row_lower == model.row_upper) & (lengths(A) == 2) & (not model.enumerated)
    if not twins.any():
        return twins
    is_odd = ~model.integer[A.indices] | (np.abs(A.data) != np.abs(first)[row_numbers(A)])
    twins &= row_counts(A, is_odd) == 0
    twins[twins] = model.row_lower[twins] % first[twins] == 0
    return twins


def _pivots(model: ConicModel) -> tuple[Ints, Floats]:
    """Returns continuous entries of A to pivot on, and the side each row is held at."""
    A, rows, columns = model.A, row_numbers(model.A), model.A.indices
    continuous = ~model.integer[columns]
    if not continuous.any():
        return np.empty(0, np.int64), np.empty(0)
    stops_rise, stops_fall = stops = _row_blocks(model)
    up, down = _locks(model, stops)
    in_rows, (in_cones, alone) = np.bincount(columns, minlength=model.n), np.zeros((2, model.n))
    for block in model.blocks:
        G = block.G
        in_cones += np.bincount(G.indices, minlength=model.n)
        alone += sums(G.indices, lengths(G)[row_numbers(G)] == 1, model.n)
    unbounded_up, unbounded_down = np.isinf(model.upper), np.isinf(model.lower)

    # A variable that only one row keeps from moving its cheaper way can make that row tight.
    rises = stops_rise & ((up == 1) & (model.c <= 0) & unbounded_up)[columns]
    falls = stops_fall & ((down == 1) & (model.c >= 0) & unbounded_down)[columns]
    equation = (model.row_lower == model.row_upper)[rows]
    short = (lengths(A) <= 2)[rows]
    slack = (in_rows + in_cones == 1)[columns]
    entry = (in_rows == 1) & (in_cones == 1) & (alone == 1) & unbounded_up & unbounded_down
    usable = (equation & (short | slack | entry[columns])) | ((rises | falls) & (short | slack))
    size = np.abs(A.data)
    largest = row_maxima(A, size * np.where(continuous, 1.0, _INTEGER_WEIGHT))
    stable = size >= _LEAST_PIVOT * largest[rows]
    usable &= continuous & (stable | (slack & (model.c == 0)[columns]))
    has_bound = ~(unbounded_up & unbounded_down)
    found = _independent(model, np.flatnonzero(usable), 2 * (in_rows + in_cones) + has_bound)
    at_upper = rises[found] == (A.data[found] > 0)
    return found, np.where(at_upper, model.row_upper[rows[found]], model.row_lower[rows[found]])


def _independent(model: ConicModel, found: Ints, costs: Floats) -> Ints:
    """Returns some of these entries of A, none in another's row, the cheapest columns first."""
    A, rows, columns = model.A, row_numbers(model.A), model.A.indices
    # The scrambled tie-break halves a chain's length in each round.
    found = found[np.argsort(costs[columns[found]] + (found * 0.6180339887) % 1, kind="stable")]
    found = found[np.sort(np.unique(rows[found], return_index=True)[1])]
    found = found[np.sort(np.unique(columns[found], return_index=True)[1])]
    by_row, by_column = np.full(A.shape[0], -1), np.full(model.n, -1)
    by_row[rows[found]] = by_column[columns[found]] = np.arange(len(found))
    first, second = by_row[rows], by_column[columns]
    clash = (first >= 0) & (second >= 0) & (first != second)
    return np.delete(found, np.maximum(first, second)[clash])
