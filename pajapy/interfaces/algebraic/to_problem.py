"""From what a file says to a Problem. `docs/convexity.md` describes the conversion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.algebraic.builder import Builder, matrix, slacks
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.definitions import Definitions, is_equation
from pajapy.interfaces.algebraic.epigraphs import Epigraphs
from pajapy.interfaces.algebraic.evaluation import Given
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Atom,
    Expression,
    Linear,
    Quadratic,
    Undefined,
    combined,
    number,
    scaled,
)
from pajapy.interfaces.algebraic.file_model import FileModel, Row
from pajapy.interfaces.algebraic.forms import hessian
from pajapy.interfaces.algebraic.logic import Switched, add_logic, linear_indicators
from pajapy.interfaces.algebraic.perspectives import Closure
from pajapy.interfaces.algebraic.piecewise import has_jump
from pajapy.interfaces.algebraic.quadratics import (
    convex_form,
    split_quadratic,
    squares_above,
)
from pajapy.interfaces.algebraic.refusals import check_numbers, refusal
from pajapy.interfaces.algebraic.rounded import mend_rounding
from pajapy.interfaces.algebraic.rows import add_nonpositive
from pajapy.interfaces.algebraic.source import FileExpressions
from pajapy.problem import Problem, ProblemError, attach_source


def to_problem(model: FileModel) -> Problem:
    """The columns are the file's variables, and then those that the conversion adds."""
    check_numbers(model)
    mend_rounding(model)
    conversion = _Conversion(model, None)
    if any(is_equation(row) and not row.body.is_affine for row in model.rows):
        try:
            conversion = _Conversion(model, Definitions(model, conversion.context))
        except Undefined as error:
            raise ProblemError(f"with the variables that its equations define, {error}") from None
    return conversion.problem()


class _Conversion:
    def __init__(self, given: FileModel, definitions: Definitions | None) -> None:
        self._given, self._definitions = given, definitions
        self._model = model = given if definitions is None else definitions.applied()
        self._builder = builder = Builder(model)
        self._holders: list[tuple[int, int]] = []  # A nonlinear row, and a nonnegative one.
        for row in model.rows:
            body = row.body
            if row.switch is not None or body.quadratic or body.atoms:
                continue
            if row.lower == row.upper:
                builder.zero.append(body.linear | {ONE: body.constant - row.lower})
            else:
                builder.nonnegative += slacks(body.linear, row.lower, row.upper)

    @cached_property
    def context(self) -> Context:
        return Epigraphs(self._builder, self._model.algebra)

    def problem(self) -> Problem:
        model, builder = self._model, self._builder
        switched = linear_indicators(model)
        self._add_nonlinear_rows(switched)
        with self._naming(None):
            cost, quadratic, is_exact = self._objective()
        add_logic(model, builder, switched)
        n, sign = len(builder.lower), -1.0 if model.maximize else 1.0
        c, offset = matrix([scaled(cost, sign)], n)
        A, b, cones = builder.conic_form()
        problem = Problem(
            c.toarray()[0],
            A,
            b,
            cones,
            integers=np.flatnonzero(builder.integer),
            lower=builder.lower,
            upper=builder.upper,
            P=sign * hessian(quadratic, n) if quadratic else None,
            offset=float(offset[0]),
            maximize=model.maximize,
            names=model.names,
        )
        values = {} if self._definitions is None else self._definitions.values
        own = FileExpressions(model, values, self._given_atoms(), self._places(len(b)), n, is_exact)
        return attach_source(problem, own.source)

    def _add_nonlinear_rows(self, switched: Switched) -> None:
        """A definition's bounds come first, the innermost first, and then tell its range."""
        rows, count = self._model.rows, len(self._given.rows)
        bounds = sorted(
            range(count, len(rows)),
            key=lambda k: max((a.depth for a in rows[k].body.atoms), default=0),
        )
        for k in *bounds, *range(count):
            if not (row := rows[k]).body.is_affine:
                with self._naming(k):
                    self._add_row(k, row, switched)
                if k >= count and (row.lower, row.upper) != (-math.inf, math.inf):
                    self.context.ranges.learn(row.body, (row.lower, row.upper))

    def _add_row(self, k: int, row: Row, switched: Switched) -> None:
        context = self.context
        sides = [
            (s, side) for s, side in ((1.0, row.upper), (-1.0, row.lower)) if s * side < math.inf
        ]
        for sign, side in sides:
            body = row.body.plus(number(side), -1.0).times(sign)
            if row.switch is not None:
                switched[row.switch].append(scaled(context.above(body), -1.0))
            elif (place := add_nonpositive(context, body)) is not None:
                self._holders.append((k, place))
        if k >= len(self._given.rows) and not context.ranges.is_total(row.body):
            with suppress(NotConvex):  # A definition that nothing uses still has a domain.
                context.first_of(lambda: context.above(row.body), lambda: context.below(row.body))

    def _objective(self) -> tuple[Linear, Quadratic, bool]:
        """Returns its terms when minimised, and whether they are the file's own."""
        model = self._model
        objective = model.objective.times(-1.0) if model.maximize else model.objective
        if objective.is_affine:
            return objective.linear, {}, True
        polynomial, atoms = split_quadratic(objective)
        form = convex_form(self.context, polynomial)
        rest = squares_above(self.context, form.squares)
        rest = combined(rest, self.context.above(Expression(None, None, atoms)))
        is_same = not objective.atoms and form.quadratic == objective.quadratic
        return combined(form.linear, rest), form.quadratic, is_same

    def _given_atoms(self) -> Given:
        if "context" not in vars(self):
            return Given()
        known = self.context.known.items()
        jumps = {key: form for key, form in known if isinstance(key, Atom) and has_jump(key)}
        limits = {key.atom: (key.sign, form) for key, form in known if isinstance(key, Closure)}
        return Given(jumps, limits)

    def _places(self, count: int) -> sp.csr_array:
        own, holders = np.array(self._holders, dtype=np.int64).reshape(-1, 2).T
        places = own, holders + len(self._builder.zero)
        return sp.csr_array((np.ones(len(own)), places), shape=(len(self._model.rows), count))

    @contextmanager
    def _naming(self, k: int | None) -> Iterator[None]:
        """Names the row, or the objective, in which a term is refused."""
        try:
            yield
        except (NotConvex, Undefined) as failure:
            sources = {} if self._definitions is None else self._definitions.sources
            hint = "; the linear rows contradict each other, so they tell no signs"
            cause = refusal(self._given, sources, k, failure) + hint * self.context.has_no_point
            raise ProblemError(cause) from None
