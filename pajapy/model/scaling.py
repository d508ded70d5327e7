"""The scaling that puts a model's numbers near 1, so tolerances mean the same in any units.

The terms of a row, of a cone entry and of the objective should each be about as large as their sum.
In logarithms that is a least-squares problem (Curtis and Reid, 1972), whose unknowns are the sizes
of the columns, the rows and the objective, and the scalings that leave each cone a cone. Binaries
and constants anchor it. Its residuals are the same in every scaling, and so are the weights that
they give to the next fit, in which a term far below its sum counts for little. A near-zero counts
for nearly nothing until the other numbers bear it out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pajapy.cones.exponential import Exponential
from pajapy.cones.rotated import Rotated
from pajapy.model.least_squares import LeastSquares
from pajapy.model.model import ConicModel, once_a_model
from pajapy.model.noise import NEAR_ZERO, suspects
from pajapy.model.propagation import Sides, simple_bounds
from pajapy.model.rotation import norms
from pajapy.problem import Bools, Floats, Ints
from pajapy.sparse import (
    kept_entries,
    lengths,
    row_counts,
    row_maxima,
    row_numbers,
    stacked,
    take_rows,
)

_WIDEST = 2.0**24  # times a MILP engine's tolerance, this is more than 1
_MINOR = 2.0**7  # a cost may be this far below the others, and count no less
_HUGE_TERM = 2.0**13  # of the objective, once scaled
# The fit's sizes are in log₂.
_NEAR = 5.0  # a size within this of 1 is taken for 1
_FITS, _FITS_WITH_OUTLIERS, _EXTENT_ROUNDS = 4, 8, 2
_APART = 12.0  # a term this far below its sum is an outlier
_SAMPLED = 12  # terms that stand for a long row or column
_WIDTH = 4.0  # a term this far below its sum has half the weight
_SURELY_NONZERO = 1e-3  # of a column's size, or of the objective: no engine's error is as large
# The weights, beside 1 for an ordinary term.
_KNOWN = 1e3  # a constant entry of a cone, a binding limit on a size, or a point's value
_LOOSE = 0.03  # a capacity, which may be far from binding
_BIG_M = 0.003  # or a bound; these come in numbers, and are meant to be loose
_GUESS = 1e-3  # what a size would be if nothing else told
_DOUBTFUL = 1e-4  # a near-zero
_DEFAULT = 1e-6  # the scaling that the model came in


@dataclass(frozen=True, eq=False)
class Scaling:
    columns: Floats
    entries: tuple[Floats, ...]  # for each block, sizes that leave its cones as they are
    objective: float

    @classmethod
    def of(cls, model: ConicModel) -> Scaling:
        """Returns the scaling that the model is in."""
        entries = tuple(np.zeros(block.family.size) for block in model.blocks)
        return cls(np.log2(model.sizes), entries, np.log2(model.objective_unit))

    def where_far(self, model: ConicModel) -> Scaling:
        """Returns this scaling, but the model's own wherever that is near enough for an engine."""
        moved, entries = np.abs(self.columns) > _NEAR, []
        for block, sizes in zip(model.blocks, self.entries):
            cones = block.family.total(np.abs(sizes) > _NEAR) > 0
            entries.append(sizes * cones[block.family.owner])
            # A column near 1 moves with the cones that it is in, or they would be left unbalanced.
            moved[block.G.indices[cones[block.family.owner][row_numbers(block.G)]]] = True
        return Scaling(self.columns * moved, tuple(entries), self.objective)


def fitted_scaling(
    model: ConicModel, curvature: Floats | None = None, point: Floats | None = None
) -> Scaling:
    """Fits a scaling. `curvature` is the diagonal of P, and a `point` overrules the data."""
    fit = _Fit(model)
    fit.add_constraints()
    fit.add_objective(curvature)
    if point is not None:
        fit.add_point(point)
    return fit.scaling()


def is_huge(model: ConicModel, x: Floats) -> bool:
    """Returns whether the point shows the model's scaling to assume far too small values."""
    felt = np.abs(model.c * x).max(initial=0.0) / model.objective_unit
    return bool(max(felt / _HUGE_TERM, np.abs(x / model.sizes).max(initial=0.0) / _WIDEST) > 1)


@once_a_model
def resolution(model: ConicModel) -> float:
    """Returns the objective's scale, or less if a cost is far below: a penalty must not hide it."""
    least = np.abs(model.c * model.sizes)[model.c != 0].min(initial=np.inf)
    return float(model.objective_unit * np.clip(_MINOR * least / model.objective_unit, 1e-12, 1))


def is_positive(model: ConicModel) -> bool:
    """Returns whether the objective has a term e^r, which however small is no rounded zero."""
    if (block := model.block_of(Exponential)) is None:
        return False
    G = take_rows(block.G, np.arange(2, block.family.size, 3))
    return bool((G.data * model.c[G.indices] > 0).any())


def is_wide(model: ConicModel) -> bool:
    """Returns whether the scaled numbers are too far apart for a MILP engine to be believed."""
    matrices = (model.A, *(block.G for block in model.blocks))
    numbers = [M.data * model.sizes[M.indices] for M in matrices]
    costs = np.abs(model.c[model.integer])
    numbers.append(costs / costs[costs > 0].min(initial=np.inf) / _MINOR)
    numbers += [model.sizes, model.c / model.objective_unit, *(block.h for block in model.blocks)]
    return bool(np.abs(np.concatenate(numbers)).max(initial=0.0) > _WIDEST)


def hides_costs(model: ConicModel) -> bool:
    """Returns whether a cost that is no near-zero is too small, once scaled, for an engine."""
    costs = np.abs(model.c * model.sizes)
    return bool(((costs >= NEAR_ZERO) & (costs * _MINOR * _WIDEST < model.objective_unit)).any())


def is_loose(model: ConicModel) -> Bools:
    """Marks the stored entries of A that may be a big-M: an integer's, in a row with room."""
    A, rows = model.A, row_numbers(model.A)
    # Continuous variables are finer than integers, and those than binaries.
    fineness = np.where(model.integer, model.upper - model.lower > 1, 2)[A.indices]
    finer = np.array(
        [row_counts(A, fineness > level) for level in range(2)] + [np.zeros(A.shape[0])]
    )
    return finer[fineness, rows] > (model.row_lower == model.row_upper)[rows]


def _sums(model: ConicModel) -> tuple[Ints, Floats]:
    """Returns each sum's size, as two weights on unknowns that are numbered after the columns."""
    count, m = model.n + 1 + model.A.shape[0], model.A.shape[0]
    parts = [(np.repeat(np.arange(count - m, count), 2).reshape(m, 2), np.tile([1.0, 0], (m, 1)))]
    for block in model.blocks:
        indices, weights = block.family.scalings()
        if isinstance(block.family, Rotated):  # a norm keeps its two factors equal
            weights[norms(block)[block.family.owner], 1] = 0.0
        parts.append((count + indices, weights))
        count += int(indices.max()) + 1
    parts.append((np.full((2, 2), count), np.array([[1.0, 0], [0, 0]])))
    indices, weights = map(np.concatenate, zip(*parts))
    return indices, weights


class _Fit:
    """Fits the observations log + degree · (a column's size) ≈ the size of a sum.

    The sums are the rows, the cone entries, the objective, and last a sum whose size is 0.
    """

    def __init__(self, model: ConicModel) -> None:
        self._model, n, m = model, model.n, model.A.shape[0]
        self._firsts = m + np.cumsum([0, *(block.family.size for block in model.blocks)])
        self._objective = int(self._firsts[-1])
        self._zero = self._objective + 1
        lower, upper = simple_bounds(model)
        extent, least = _extent(model, lower, upper), np.maximum(np.maximum(lower, -upper), 0)
        self._most = np.log2(np.where(extent >= NEAR_ZERO, extent, np.inf))
        self._least = np.minimum(
            np.log2(np.where(model.integer, np.fmax(least, 1), least)), self._most
        )
        self._movable = np.append(~model.integer | (self._most > _NEAR), False)
        self._parts: list[list[np.ndarray]] = []
        bounded = np.flatnonzero(np.isfinite(extent) & ~model.integer)
        logs, doubtful = np.log2(extent[bounded]), extent[bounded] < NEAR_ZERO
        self._observe(self._zero, bounded, logs, _BIG_M, True, doubtful, degree=-1.0)
        self._observe(self._zero, model.integers, 0.0, _LOOSE, loose=True)
        self._constant = n

    def _observe(
        self,
        sum_: Ints | int,
        column: Ints | int,
        log: Floats | float,
        weight: Floats | float,
        loose: Bools | bool = False,
        doubtful: Bools | bool = False,
        degree: float = 1.0,
    ) -> None:
        parts = np.broadcast_arrays(
            np.atleast_1d(sum_), column, log, weight, loose, doubtful, degree
        )
        finite = np.isfinite(parts[2])
        self._parts.append([part[finite] for part in parts])

    def add_constraints(self) -> None:
        model, A = self._model, self._model.A
        M = stacked([A, *(block.G for block in model.blocks)])
        loose = np.append(is_loose(model), np.zeros(M.nnz - A.nnz, dtype=bool))
        weight = np.where(loose, _BIG_M, 1.0)
        # Neither of an equation's only two terms can be small beside the other.
        pair = (model.row_lower == 0) & (model.row_upper == 0) & (lengths(A) == 2)
        weight[: A.nnz][pair[row_numbers(A)]] = _KNOWN
        steepest = np.maximum(row_maxima(M, np.abs(M.data) * ~model.integer[M.indices]), 1)
        in_column = np.zeros(model.n)
        np.maximum.at(in_column, M.indices, np.abs(M.data))
        keep = _sample(M) & ~suspects(model)
        M, loose, weight = kept_entries(M, keep), loose[keep], weight[keep]
        size = np.abs(M.data)
        doubtful = size < NEAR_ZERO * np.minimum(steepest[row_numbers(M)], in_column[M.indices])
        self._observe(row_numbers(M), M.indices, np.log2(size), weight, loose, doubtful)

        # A side that x = 0 violates is a demand, and any other is a capacity.
        demand = np.maximum(model.row_lower, -model.row_upper)
        integral = row_counts(A, ~model.integer[A.indices]) == 0
        loose = (demand < 0) & ~integral
        rows, logs = np.arange(A.shape[0]), np.log2(np.abs(demand))
        doubtful = np.abs(demand) < NEAR_ZERO * np.where(lengths(A) == 1, steepest[rows], 1)
        self._observe(rows, self._constant, logs, np.where(loose, _LOOSE, 1.0), loose, doubtful)
        for block, first in zip(model.blocks, self._firsts):
            family, entries = block.family, first + np.arange(block.family.size)
            told, guessed = family.told_sizes(block.constant, block.h)
            weight = np.where(block.constant & family.nonnegative(), _KNOWN, 1.0)
            doubtful = ~block.constant | ~family.nonnegative()
            doubtful &= np.abs(block.h) < NEAR_ZERO
            self._observe(entries, self._constant, told, weight, doubtful=doubtful)
            self._observe(entries, self._constant, guessed, _GUESS, loose=True)

    def add_objective(self, curvature: Floats | None) -> None:
        c = np.abs(self._model.c)
        doubtful = c < NEAR_ZERO * min(c.max(initial=0.0), 1)
        self._observe(self._objective, np.arange(len(c)), np.log2(c), 1.0, doubtful=doubtful)
        if curvature is not None:
            logs = np.log2(np.abs(curvature) / 2)
            doubtful = np.abs(curvature) < NEAR_ZERO**2 * min(np.abs(curvature).max(), 1)
            self._observe(self._objective, np.arange(len(logs)), logs, 1.0, False, doubtful, 2.0)

    def add_point(self, x: Floats) -> None:
        """Observes a point. A small value may be an engine's zero, so needs a share of the cost."""
        model, size = self._model, np.abs(x)
        terms = np.abs(model.c) * size
        felt = terms > _SURELY_NONZERO * terms.sum()
        # So does an epigraph variable whose row ties it to one that is felt.
        A, rows = model.A, row_numbers(model.A)
        share = np.abs(A.data) * size[A.indices]
        tied = row_maxima(A, share * felt[A.indices])[rows]
        felt[A.indices[(share > tied / 2) & (share < 2 * tied)]] = True
        known = np.flatnonzero(felt | (size > _SURELY_NONZERO * model.sizes))
        logs = np.log2(np.where(felt, size, np.maximum(size, model.sizes)))
        self._observe(self._zero, known, -logs[known], _KNOWN)
        self._observe(self._objective, self._constant, np.log2(terms.sum()), 10 * _KNOWN)
        for block, first in zip(model.blocks, self._firsts):
            v = np.abs(block.at(x))
            holds_felt = (lengths(block.G) == 1) & (block.h == 0) & (abs(block.G) @ felt > 0)
            sure = np.flatnonzero(block.family.nonnegative() & ((v > 1) | holds_felt))
            self._observe(first + sure, self._constant, np.log2(v[sure]), _KNOWN)

    def scaling(self) -> Scaling:
        sum_, column, log, base, loose, doubtful, degree = map(np.concatenate, zip(*self._parts))
        n, (unknown, share) = self._model.n, _sums(self._model)
        places = np.column_stack([column, unknown[sum_]])
        values = np.column_stack([degree * self._movable[column], -share[sum_]])
        fit = LeastSquares(places, values, int(unknown.max()) + 1)
        weight = np.where(doubtful, np.minimum(base, _DOUBTFUL), base)
        held, target = np.full(fit.size, _DEFAULT), np.zeros(fit.size)
        sizes = np.full(fit.size, np.inf)
        for fits in range(1, _FITS_WITH_OUTLIERS + 1):
            before, sizes = sizes, fit.solve(-log, weight, target, held)
            excess = fit.at(sizes) + log
            outliers = (excess < -_APART) & (doubtful | (base < _KNOWN))
            weight = _reweighted(base, loose, excess)
            weight[outliers & doubtful] = _DEFAULT
            columns = np.clip(sizes[:n], self._least, self._most)
            beyond = np.flatnonzero(np.abs(columns - sizes[:n]) > 1)
            held[beyond], target[beyond] = _KNOWN, columns[beyond]
            settled = not len(beyond) and np.abs(sizes - before).max() < 1
            if settled or (fits >= _FITS and not outliers.any()):
                break
        columns = np.round(columns) * self._movable[:n]
        columns[self._model.integer & (columns <= _NEAR)] = 0.0
        _, *entries, rest = np.split((share * np.round(sizes)[unknown]).sum(axis=1), self._firsts)
        return Scaling(columns, tuple(entries), float(rest[0]))


def _reweighted(base: Floats, loose: Bools, excess: Floats) -> Floats:
    """Reweights: a term may be far below its sum, and a capacity far above; the tightest wins."""
    spread = 1 + (excess / _WIDTH) ** 2
    excused = np.where(loose, excess > 0, (excess < 0) & (base < _KNOWN))
    return np.where(excused, base / spread, np.where(loose, base * np.minimum(spread, 10), base))


def _extent(model: ConicModel, lower: Floats, upper: Floats) -> Floats:
    """Returns the largest |x| that the capacities allow. Nothing cancels, so no result is noise."""
    box = np.minimum(lower, 0), np.maximum(upper, 0)
    left = np.where(model.row_lower <= 0, model.row_lower, -np.inf)
    sides = Sides(model.A, left, np.where(model.row_upper >= 0, model.row_upper, np.inf))
    for _ in range(_EXTENT_ROUNDS):
        box = sides.tighten(*box)
    return np.maximum(-box[0], box[1])


def _sample(M: sp.csr_array) -> Bools:
    """Marks a few entries of each row and of each column, spread evenly."""
    shorter = np.minimum(lengths(M)[row_numbers(M)], np.bincount(M.indices)[M.indices])
    return np.random.default_rng(0).random(M.nnz) * shorter < _SAMPLED
