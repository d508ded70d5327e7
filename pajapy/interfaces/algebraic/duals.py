"""The multipliers of a file's rows: the rates at which the objective changes with their sides.

The solved problem does not hold them: a row may have become cones or a definition, and a big-M
that it implies takes a part of its multiplier. So they come from a local model at the solution,
which has the same conditions of optimality. It has one linear row for each side, the integers are
fixed, and each term that is not convex is replaced by its tangent.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.algebraic.builder import Builder, matrix
from pajapy.interfaces.algebraic.context import NotConvex
from pajapy.interfaces.algebraic.epigraphs import Epigraphs
from pajapy.interfaces.algebraic.evaluation import Evaluator, Given
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Expression,
    Linear,
    TooLarge,
    Undefined,
    add_terms,
    combined,
    scaled,
    term,
)
from pajapy.interfaces.algebraic.file_model import FileModel, Row
from pajapy.interfaces.algebraic.quadratics import split_quadratic
from pajapy.problem import Bools, Floats, Problem, ProblemError
from pajapy.result import Result, Status

_STATIONARY = 1e-2  # Of a variable's terms, the box may hold back so much.
_NOISE = 1e-7  # It is an engine's error, relative to the objective's change across the box.
_STEP, _KINK = 1e-6, 0.1  # A kink changes a slope by the second share within the first.


def row_duals(model: FileModel, x: Floats, solve: Callable[[Problem], Result]) -> Floats | None:
    """Returns None if no multipliers make the solution stationary."""
    try:
        with np.errstate(all="ignore"):
            local = _LocalModel(model, x[: len(model.names)])
    except (TooLarge, Undefined, ProblemError):
        return None
    result = solve(local.problem)
    if result.status is not Status.OPTIMAL or result.duals is None:
        return None
    if local.leans_on_its_box(result.duals):
        return None
    return (-1.0 if model.maximize else 1.0) * (local.places @ result.duals) + 0.0


def _box(model: FileModel, x: Floats) -> tuple[Floats, Floats]:
    """It keeps the tangents bounded, and fixes the integers and the zeros of the ordered sets."""
    radius = np.where(model.integer, 0.0, np.maximum(np.abs(x), 1.0))
    for group in model.sets:
        sizes = np.convolve(np.abs(x[group.columns]), np.ones(group.width), "valid")
        first = int(sizes.argmax())
        radius[group.columns[:first] + group.columns[first + group.width :]] = 0.0
    x = np.clip(x, model.lower, model.upper)
    return np.maximum(model.lower, x - radius), np.minimum(model.upper, x + radius)


class _Tangents:
    """It evaluates all of these expressions at once, when the first is asked for."""

    def __init__(self, parts: list[Expression], x: Floats, widths: Floats) -> None:
        self._parts, self._x, self._widths = parts, x, widths

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._parts, len(self._x), Given())

    @cached_property
    def _table(self) -> tuple[sp.csr_array, Floats]:
        evaluator = self._evaluator
        slopes = evaluator.jacobian(self._x)
        return slopes, evaluator.rows @ evaluator.entries(self._x) - slopes @ self._x

    @cached_property
    def has_kink(self) -> Bools:
        step = _STEP * self._widths * np.random.default_rng(0).uniform(0.5, 1, len(self._x))
        above, below = (self._evaluator.jacobian(self._x + way * step) for way in (1, -1))
        return abs(above - below) @ step > _KINK * ((abs(above) + abs(below)) @ step)

    def __getitem__(self, k: int) -> Linear:
        slopes, constants = self._table
        if not math.isfinite(constants[k]):
            raise Undefined("it has no tangent")
        own = slice(slopes.indptr[k], slopes.indptr[k + 1])
        linear = dict(zip(slopes.indices[own].tolist(), slopes.data[own].tolist()))
        return linear | {ONE: float(constants[k])}


class _LocalModel:
    """It is minimised. `places` has the signs with which its rows hold those of the file."""

    def __init__(self, model: FileModel, x: Floats) -> None:
        lower, upper = _box(model, x)
        fixed = {"lower": lower.tolist(), "upper": upper.tolist(), "integer": [False] * len(x)}
        self._builder = builder = Builder(replace(model, **fixed))
        self._context = Epigraphs(builder, model.algebra)
        objective = model.objective.times(-1.0 if model.maximize else 1.0)
        self._parts: list[Expression] = []
        *rows, own = [self._split(body) for body in (*(r.body for r in model.rows), objective)]
        self._tangents = _Tangents(self._parts, x, upper - lower)
        self._equations: list[tuple[int, int, float]] = []
        self._inequalities: list[tuple[int, int, float]] = []
        for k, (row, parts) in enumerate(zip(model.rows, rows)):
            self._add_row(k, row, parts)
        c, offset = matrix([self._above(objective, own, 1.0)], len(builder.lower))
        A, b, cones = builder.conic_form()
        self.problem = Problem(
            c.toarray()[0],
            A,
            b,
            cones,
            lower=builder.lower,
            upper=builder.upper,
            offset=float(offset[0]),
        )
        self.places = self._places(len(model.rows), len(b))
        slopes, value = matrix([self._tangent(objective, own)], len(x))
        self._widths = upper - lower
        self._change = float((abs(slopes) @ self._widths + np.abs(slopes @ x + value))[0]) or 1.0
        self._is_boxed = lower > model.lower, upper < model.upper

    def leans_on_its_box(self, duals: Floats) -> bool:
        """Tells whether a bound that the file lacks has a multiplier."""
        c, A, n = self.problem.c, self.problem.A, len(self._widths)
        reduced, terms = (c - duals @ A)[:n], (np.abs(c) + np.abs(duals) @ abs(A))[:n]
        held = np.abs(reduced) * np.where(reduced > 0, *self._is_boxed)
        return bool(((held - _STATIONARY * terms) * self._widths > _NOISE * self._change).any())

    def _split(self, body: Expression) -> range:
        """Notes its quadratic part and each other atom, and returns their places."""
        first = len(self._parts)
        if not body.is_affine:
            polynomial, atoms = split_quadratic(body)
            self._parts.append(Expression(None, polynomial.quadratic, polynomial.atoms))
            self._parts += [term(atom, c) for atom, c in atoms.items()]
        return range(first, len(self._parts))

    def _tangent(self, body: Expression, parts: range) -> Linear:
        total = dict(body.linear)
        for k in parts:
            add_terms(total, self._tangents[k])
        return total

    def _convex(self, expression: Expression) -> Linear:
        columns = len(self._builder.integer)
        form = self._context.above(expression)
        if any(self._builder.integer[columns:]):
            raise NotConvex
        return form

    def _above(self, body: Expression, parts: range, sign: float) -> Linear:
        total = scaled(body.linear, sign)
        for k in parts:
            try:
                form = self._context.first_of(partial(self._convex, self._parts[k].times(sign)))
            except NotConvex:
                form = scaled(self._tangents[k], sign)
            add_terms(total, form)
        return total

    def _add_row(self, k: int, row: Row, parts: range) -> None:
        builder, sides = self._builder, [(1.0, row.upper), (-1.0, row.lower)]
        if row.lower == row.upper:
            # No tangent holds a kink, so such an equation is relaxed to its convex side.
            has_kinks = any(self._tangents.has_kink[part] for part in parts)
            sides = [s for s in sides if has_kinks and self._is_convex(row.body.times(s[0]))][:1]
            if not sides:
                self._equations.append((k, len(builder.zero), 1.0))
                builder.zero.append(combined(self._tangent(row.body, parts), {ONE: -row.lower}))
        for sign, side in sides:
            if sign * side < math.inf:
                slack = combined({ONE: sign * side}, self._above(row.body, parts, sign), -1.0)
                self._inequalities.append((k, len(builder.nonnegative), -sign))
                builder.nonnegative.append(slack)

    def _is_convex(self, expression: Expression) -> bool:
        try:
            with self._context.trial():
                self._convex(expression)
        except NotConvex:
            return False
        return True

    def _places(self, rows: int, count: int) -> sp.csr_array:
        table = np.array(self._equations + self._inequalities, dtype=float).reshape(-1, 3)
        table[len(self._equations) :, 1] += len(self._builder.zero)
        places = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64)
        return sp.csr_array((table[:, 2], places), shape=(rows, count))
