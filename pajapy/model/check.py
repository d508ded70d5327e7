"""How far a point is from satisfying the user's problem.

A violation counts against the terms of its constraint at the point. Where those all vanish, the
scaling says what is small, but only as far as the point bears it out: see `Checker.magnitude`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pajapy.cones.psd import Semidefinite
from pajapy.model.model import Block, ConicModel
from pajapy.model.noise import integer_rows
from pajapy.model.standard_form import StandardForm, standard_form
from pajapy.model.tolerances import FEASIBILITY, LAST_DIGIT, NEGLIGIBLE
from pajapy.problem import Bools, Floats, Problem, ProblemError
from pajapy.result import Violations
from pajapy.sparse import absolute, lengths, row_maxima, row_numbers, sums

_LEAST_SIZE = 1e-5  # in the scaled model; a tolerance of less is beyond any engine
_INTEGER_SHARE = 1e-6  # An integer's term is exact and barely counts: no big-M is an excuse.


def violations(problem: Problem, x: ArrayLike) -> Violations:
    """Returns the largest violations at x, each relative to its constraint's size, in any units."""
    point = np.asarray(x, dtype=float)
    if point.shape != problem.c.shape:
        raise ProblemError(f"x has shape {point.shape}, but there are {len(problem.c)} variables")
    with np.errstate(all="ignore"):
        return Checker(standard_form(problem)).violations(point)


def acceptable(found: Violations) -> bool:
    return found.integer == 0 and max(found.linear, found.cone) < FEASIBILITY


def cone_violation(model: ConicModel, x: Floats, least: Sequence[Floats] | None = None) -> float:
    """Returns the largest cone violation. `least` has each block's least entry sizes, or is 1."""
    sizes: Sequence[Floats | None] = least or [None] * len(model.blocks)
    return _worst(*(cone_violations(model, b, b.at(x), s) for b, s in zip(model.blocks, sizes)))


def cone_violations(
    model: ConicModel, block: Block, v: Floats, least: Floats | None = None
) -> Floats:
    """Returns the violations. A zero of integers alone is exact: 10⁷ · 0 ≥ x² leaves x = 0."""
    family, G = block.family, block.G
    amounts, closing = family.violation(v, least), (v == 0) & (family.monotone() > 0)
    if closing.any() and not isinstance(family, Semidefinite):
        closing &= np.bincount(row_numbers(G), ~model.integer[G.indices], family.size) == 0
        inf = np.full(family.size, np.inf)
        lower, upper = family.implied_bounds(-inf, np.where(closing, 0, inf))
        size = 1.0 if least is None else least
        np.maximum.at(amounts, family.owner, np.maximum(lower - v, v - upper) / size)
    return amounts


def _terms(model: ConicModel, x: Floats, integer_share: float = _INTEGER_SHARE) -> Floats:
    A = model.A
    return np.abs(A.data * x[A.indices]) * np.where(model.integer[A.indices], integer_share, 1.0)


def _least_sizes(model: ConicModel) -> Floats:
    """Returns 1, or the row's constant if that is less: a budget of 3 is not missed by 2."""
    side = np.abs(np.maximum(model.row_lower, -model.row_upper))
    return np.where(side > NEGLIGIBLE, np.clip(side, _LEAST_SIZE, 1.0), 1.0)


def row_excess(model: ConicModel, x: Floats) -> Floats:
    """Returns how far each row is beyond its sides. It is negative for a row with slack."""
    value = model.A @ x
    return np.maximum(model.row_lower - value, value - model.row_upper)


def linear_violation(
    model: ConicModel,
    x: Floats,
    rows: Floats | float = 1.0,
    columns: Floats | float = 1.0,
    blur: Floats | None = None,
    integer_share: float = _INTEGER_SHARE,
) -> float:
    """Returns the worst violation. `rows` and `columns` cap the sizes used where terms vanish.

    Each entry of x may be off by its `blur`.
    """
    largest = row_maxima(model.A, _terms(model, x, integer_share))
    size = np.maximum(largest, np.minimum(_least_sizes(model), rows))
    beyond_rows = row_excess(model, x)
    beyond_bounds = np.maximum(model.lower - x, x - model.upper)
    if blur is not None:
        beyond_rows -= absolute(model.A) @ blur
        beyond_bounds -= blur
    return _worst(beyond_rows / size, beyond_bounds / np.maximum(np.minimum(columns, 1), np.abs(x)))


def _worst(*amounts: Floats) -> float:
    worst = float(np.max([0.0, *(amount.max(initial=0.0) for amount in amounts)]))
    return math.inf if math.isnan(worst) else worst


def _size_at(A: sp.csr_array, sizes: Floats, integer: Bools) -> Floats:
    """Returns each row's largest continuous term at these sizes, else its largest, else 1."""
    terms = np.abs(A.data) * sizes[A.indices]
    largest, continuous = row_maxima(A, terms), row_maxima(A, terms * ~integer[A.indices])
    return np.where(continuous > 0, continuous, np.where(largest > 0, largest, 1.0))


class Checker:
    """Checks the user's rows and cones in the model's own scaling; presolve has no part in it."""

    def __init__(self, form: StandardForm) -> None:
        self._form, self._model, n = form, form.balanced.model, len(form.problem.c)
        lower, upper = (side[:n] for side in form.box)
        free = ~form.model.integer[:n] & (lower <= upper)
        self._box = np.where(free, lower, -np.inf), np.where(free, upper, np.inf)
        # The size of each row and cone entry if its variables were 1 in the user's own units.
        model, self._ones = self._model, 1 / form.balanced.columns
        # With its centre in it, a variable has fewer digits for the rest.
        blur = 3 * LAST_DIGIT * np.abs(form.centre) * self._ones
        self._blur = blur if blur.any() else None
        matrices = form.unscaled.A, *(block.G for block in form.unscaled.blocks)
        self._steepest = [_size_at(M, np.ones(model.n), model.integer) for M in matrices]
        self._row_ones = _size_at(model.A, self._ones, model.integer)
        integral = integer_rows(form.unscaled, form.balanced.columns)
        self._row_ones[integral] = row_maxima(model.A, np.abs(model.A.data))[integral]
        self._row_ones[lengths(model.A) == 0] = 1.0
        self._entry_ones = [
            np.where(block.constant, 1.0, _size_at(block.G, self._ones, model.integer))
            for block in model.blocks
        ]

    def snapped(self, x: Floats) -> Floats:
        """Clips x to the simple bounds: the root or entropy of −1e-12 is no number."""
        return np.clip(x, *self._box) + 0.0

    def violations(self, x: Floats, integer_share: float = _INTEGER_SHARE) -> Violations:
        if not np.isfinite(x).all():
            return Violations(math.inf, math.inf, math.inf)
        model, point = self._model, self._scaled(x)
        integral = x[self._form.problem.integers]
        fraction = _worst(np.abs(integral - np.round(integral)))
        most = self.magnitude(x)
        linear = linear_violation(
            model, point, most * self._row_ones, most * self._ones, self._blur, integer_share
        )
        least = [np.minimum(most * ones, 1) for ones in self._entry_ones]
        return Violations(fraction, linear, cone_violation(model, point, least))

    def magnitude(self, x: Floats) -> float:
        """Returns the largest number the data force at x's integers, in the user's units, or 1.

        No variable is taken to be larger, whatever the scaling says. A capacity or a big-M forces
        nothing, and a variable's own value could be anything that its slack rows allow.
        """
        model = self._form.unscaled
        integral = self._form.from_centre(x) * model.integer
        constants = row_excess(model, integral)
        shown = [constants, constants / self._steepest[0]]
        for block, steepest in zip(model.blocks, self._steepest[1:]):
            shown += [constants := np.abs(block.at(integral)), constants / steepest]
        shown.append(np.maximum(model.lower, -model.upper))
        return float(np.concatenate(shown).max(initial=1.0))

    def row_tolerances(self, x: Floats) -> Floats:
        """Returns how far each user's linear row may be missed at x, with a share for each term."""
        model, form = self._model, self._form
        size = sums(row_numbers(model.A), _terms(model, self._scaled(x)), model.A.shape[0])
        size += np.minimum(_least_sizes(model), self.magnitude(x) * self._row_ones)
        return (FEASIBILITY * size / form.balanced.rows @ form.maps[0])[: len(form.problem.b)]

    def _scaled(self, x: Floats) -> Floats:
        return self._form.from_centre(x) / self._form.balanced.columns
