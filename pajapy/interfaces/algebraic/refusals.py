"""Why a file's model is not taken, in the file's own names."""

from __future__ import annotations

import math
from collections.abc import Mapping

from pajapy.interfaces.algebraic.context import NotConvex
from pajapy.interfaces.algebraic.expression import Expression, Undefined, atoms_within, scaled
from pajapy.interfaces.algebraic.file_model import FileModel, Row
from pajapy.interfaces.algebraic.quadratic_rows import UnknownSigns
from pajapy.interfaces.algebraic.spelling import spelt
from pajapy.problem import ProblemError

_INFINITE = "has an infinite number (as is any from 1e20 up) where a finite one is needed"


def check_numbers(model: FileModel) -> None:
    for j, (lower, upper) in enumerate(zip(model.lower, model.upper)):
        if lower == math.inf or upper == -math.inf or math.isinf(model.objective.linear.get(j, 0)):
            raise ProblemError(f"the variable '{model.names[j]}' {_INFINITE}")
    if not _is_finite(model.objective):
        raise ProblemError(f"the objective {_INFINITE}")
    for row in model.rows:
        if row.lower == math.inf or row.upper == -math.inf or not _is_finite(row.body):
            raise ProblemError(f"the row '{row.name}' {_INFINITE}")
        if row.switch is not None and not model.is_binary(j := row.switch[0]):
            cause = f"switches the row '{row.name}', but is not binary"
            raise ProblemError(f"'{model.names[j]}' {cause}")


def _is_finite(expression: Expression) -> bool:
    if expression.is_affine:
        return math.isfinite(sum(expression.linear.values()))
    parts = [expression, *(arg for atom in atoms_within([expression]) for arg in atom.args)]
    sums = (sum(terms.values()) for e in parts for terms in (e.linear, e.quadratic, e.atoms))
    return math.isfinite(sum(sums))


def refusal(
    model: FileModel, sources: Mapping[int, int], k: int | None, failure: NotConvex | Undefined
) -> str:
    """`sources` has the row that defines each variable. Rows beyond the file's are their bounds."""
    if k is not None and k >= len(model.rows):
        j, source = list(sources.items())[k - len(model.rows)]
        place = f"the row '{model.rows[source].name}'"
        verdict = f"is not convex: it is an equation, and a bound of '{model.names[j]}' can bind"
    else:
        row = Row("", model.objective) if k is None else model.rows[k]
        place = "the objective" if k is None else f"the row '{row.name}'"
        columns = row.body.linear.keys() | row.body.nonlinear_columns()
        if used := [j for j in sources if j in columns][:3]:
            through = (
                f"'{model.names[j]}' from the row '{model.rows[sources[j]].name}'" for j in used
            )
            place += f", with {' and '.join(through)},"
        is_maximized = k is None and model.maximize
        verdict = "is maximized, but is not concave" if is_maximized else _verdict(row, k is None)
    if isinstance(failure, Undefined):
        return f"{place} cannot be computed: {failure}"
    if isinstance(failure, UnknownSigns) and "it is" not in verdict:
        heads = (Expression(scaled(h, 1 / abs(next(iter(h.values()))))) for h in failure.heads)
        needed = " and ".join(f"{spelt(head, model.names)} >= 0" for head in heads)
        return (
            f"{place} is not convex: it is a second-order cone only if {needed}, "
            "which the bounds do not ensure"
        )
    return f"{place} {verdict}{_term(model, failure)}"


def _verdict(row: Row, is_objective: bool) -> str:
    degree = "nonlinear" if row.body.atoms else "quadratic"
    if math.isfinite(row.lower) and math.isfinite(row.upper):
        return (
            f"is not convex: it is a {degree} {'equation' if row.lower == row.upper else 'range'}"
        )
    is_plain = is_objective or not row.body.quadratic or row.body.atoms
    return "is not convex" if is_plain else "is not convex, nor is it a second-order cone"


def _term(model: FileModel, failure: NotConvex) -> str:
    if failure.term is None or not failure.term.size:
        return ""
    values = *failure.term.quadratic.values(), *failure.term.atoms.values()
    is_negative = all(value < 0 for value in values)
    text = spelt(failure.term.times(-1.0) if is_negative else failure.term, model.names)
    clause = f"; the term {text} cannot be proved {'concave' if is_negative else 'convex'}"
    if failure.unsigned is not None:
        clause += f", and the bounds do not tell the sign of {spelt(failure.unsigned, model.names)}"
    return clause
