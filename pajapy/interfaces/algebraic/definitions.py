"""A nonlinear equation is not convex, but it can define a variable, as it often does the objective.

Such a variable is replaced by its definition everywhere, and its bounds become rows.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque
from dataclasses import replace

from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import ONE, Expression, number, variable
from pajapy.interfaces.algebraic.file_model import FileModel, Row
from pajapy.interfaces.algebraic.substitution import Substituter

_MOST_CANDIDATES = 20
_COPIES_A_TERM = 10  # Copying so many terms takes as long as making one.


def is_equation(row: Row) -> bool:
    return row.lower == row.upper and row.switch is None


class Definitions:
    """It chooses the variables. The `context` serves for trials, and keeps nothing of them."""

    def __init__(self, model: FileModel, context: Context) -> None:
        self._model, self._context = model, context
        self.values: dict[int, Expression] = {}
        self.sources: dict[int, int] = {}  # They are the rows that define the variables.
        self._equations = {
            k: row.body.plus(number(row.lower), -1.0)
            for k, row in enumerate(model.rows)
            if is_equation(row)
        }
        self._users: dict[int, set[int]] = defaultdict(set)
        for k, body in self._equations.items():
            for j in body.linear.keys() | body.nonlinear_columns():
                self._users[j].add(k)
        self._count_locks()
        waiting = deque(k for k, body in self._equations.items() if not body.is_affine)
        while waiting:
            k = waiting.popleft()
            if k in self._equations and (new := self._defined_by(self._equations[k])) is not None:
                waiting += self._define(new, k)
        for j in reversed(self.values):
            self.values[j] = Substituter(model.algebra, self.values)(self.values[j])

    def _count_locks(self) -> None:
        """Counts what keeps each variable from rising (1), from falling (−1), or from both (0)."""
        model = self._model
        self._locks = Counter[tuple[int, float]]()
        self._reserved = {j for group in model.sets for j in group.columns} | model.semicontinuous
        self._reserved |= {j for _, columns in model.cones for j in columns} | {ONE}
        objective = Row("", model.objective.times(-1.0 if model.maximize else 1.0), upper=0.0)
        for row in objective, *(row for row in model.rows if not is_equation(row)):
            self._locks.update((j, 0) for j in row.body.nonlinear_columns())
            for sign, side in (1, row.upper), (-1, row.lower):
                if math.isfinite(side):
                    linear = row.body.linear.items()
                    self._locks.update((j, math.copysign(1, sign * a)) for j, a in linear)

    def _binaries_for(self, body: Expression) -> float:
        """Returns how many binaries body ≤ 0 takes, or ∞ if no rule holds it."""
        builder = self._context.builder
        columns = len(builder.integer)
        try:
            with self._context.trial():
                self._context.above(body)
                return sum(builder.integer[columns:])
        except NotConvex:
            return math.inf

    def _defined_by(self, body: Expression) -> int | None:
        model = self._model
        free = body.linear.keys() - self._reserved - body.nonlinear_columns()
        candidates = sorted(j for j in free if not model.integer[j])
        if body.is_affine or not candidates:
            return None
        as_convex, as_concave = (self._binaries_for(body.times(sign)) for sign in (1.0, -1.0))
        if as_convex == as_concave < math.inf:
            return None

        def conflicts(j: int) -> int:
            """Counts the places that would use the definition against its curvature."""
            a = body.linear[j]
            is_concave = (a > 0) == (as_convex <= as_concave)
            rest = body.plus(variable(j), -a).times(-1 / a)
            least, most = self._context.ranges.of(rest)
            binds = most > model.upper[j] if is_concave else least < model.lower[j]
            return self._locks[j, 1 if is_concave else -1] + binds

        def rank(j: int) -> tuple[int, int, int, bool]:
            model.algebra.spend(body.size)
            bounds = math.isfinite(model.lower[j]) + math.isfinite(model.upper[j])
            others = len(self._users[j]) + self._locks[j, 0]
            return conflicts(j), others, bounds, j not in model.objective.linear

        candidates.sort(key=lambda j: (len(self._users[j]), j not in model.objective.linear))
        best = min(candidates[:_MOST_CANDIDATES], key=rank)
        return None if max(as_convex, as_concave) < math.inf and conflicts(best) else best

    def _define(self, j: int, k: int) -> list[int]:
        """Returns the other equations that have changed."""
        algebra, body = self._model.algebra, self._equations.pop(k)
        a = body.linear.pop(j)
        self.values[j], self.sources[j] = (value := algebra.quotient(body, number(-a))), k
        columns = value.linear.keys() | value.nonlinear_columns()
        changed = sorted(self._users.pop(j) & self._equations.keys())
        for other in changed:
            algebra.spend(self._equations[other].size // _COPIES_A_TERM)
            self._equations[other] = Substituter(algebra, {j: value})(self._equations[other])
        for column in columns:
            self._users[column].discard(k)
            self._users[column].update(changed)
        return changed

    def applied(self) -> FileModel:
        """Returns the model without these variables. Its first rows are in the file's places."""
        model, defining = self._model, set(self.sources.values())
        substitute = Substituter(model.algebra, self.values)
        rows = [
            Row(row.name, Expression())
            if k in defining
            else replace(row, body=substitute(row.body))
            for k, row in enumerate(model.rows)
        ]
        lower, upper = model.lower[:], model.upper[:]
        for j, value in self.values.items():
            rows.append(Row(model.names[j], value, lower[j], upper[j]))
            lower[j], upper[j] = -math.inf, math.inf
        return replace(
            model, rows=rows, objective=substitute(model.objective), lower=lower, upper=upper
        )
