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
from pajapy.interfaces.algebraic.evaluation import Evaluator
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Expression,
    Linear,
    TooLarge,
    Undefined,
    add_terms,
    atoms_within,
    combined,
    scaled,
    term,
)
from pajapy.interfaces.algebraic.file_model import FileModel, Row
from pajapy.interfaces.algebraic.quadratics import split_quadratic
from pajapy.problem import Floats, Problem
from pajapy.result import Result, Status

# Of the objective's change across the box, more gain shows that the solution is not stationary.
_STATIONARY = 1e-2


def row_duals(model: FileModel, x: Floats, solve: Callable[[Problem], Result]) -> Floats | None:
    """Returns None if the solution has no multipliers, as at the apex of x² + y² ≤ t²."""
    try:
        with np.errstate(all="ignore"):
            local = _LocalModel(model, x[: len(model.names)])
    except (TooLarge, Undefined):
        return None
    result = solve(local.problem)
    if result.status is not Status.OPTIMAL or result.duals is None or result.objective is None:
        return None
    if local.value - result.objective > _STATIONARY * local.change:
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


def _may_have_kinks(body: Expression) -> bool:
    return any(
        atom.kind in ("abs", "max", "curve")
        or (atom.kind == "power" and 0 < atom.data[0] < 1 and not atom.args[0].is_affine)
        for atom in atoms_within([body])
    )


class _Tangents:
    """It evaluates all of these expressions at once, when the first is asked for."""

    def __init__(self, parts: list[Expression], x: Floats) -> None:
        self._parts, self._x = parts, x

    @cached_property
    def _table(self) -> tuple[sp.csr_array, Floats]:
        evaluator = Evaluator(self._parts, len(self._x), {})
        slopes = evaluator.jacobian(self._x)
        return slopes, evaluator.rows @ evaluator.entries(self._x) - slopes @ self._x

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
        self._tangents = _Tangents(self._parts, x)
        self._equations: list[tuple[int, int, float]] = []
        self._inequalities: list[tuple[int, int, float]] = []
        for k, (row, parts) in enumerate(zip(model.rows, rows)):
            self._add_row(k, row, parts)
        c, offset = matrix([self._above(objective, own, 1.0)], len(builder.lower))
        A, b, cones = builder.conic_form()
        box = {"lower": builder.lower, "upper": builder.upper}
        self.problem = Problem(c.toarray()[0], A, b, cones, offset=float(offset[0]), **box)
        self.places = self._places(len(model.rows), len(b))
        slopes, value = matrix([self._tangent(objective, own)], len(x))
        self.value = float((slopes @ x + value)[0])
        self.change = float((abs(slopes) @ (upper - lower))[0]) + max(abs(self.value), 1.0) * 1e-4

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
            has_kinks = bool(parts) and _may_have_kinks(row.body)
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
