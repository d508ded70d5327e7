"""Quadratic rows as second-order cones: the convex ones, and the cones spelt as quadratics."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from pajapy.engines.file_model import Linear, Quadratic, Row
from pajapy.interfaces.lp.builder import ONE, Box, Squares, least, scaled
from pajapy.model.quadratic import factor
from pajapy.problem import ProblemError

_CANCELLED = 1e-13  # what is left of a difference that should be zero, relative to its terms
_LOOSENING = 1e-12  # by which propagation may loosen a bound of zero


def hessian(quadratic: Quadratic, n: int) -> sp.csr_array:
    i, j = np.array(list(quadratic), dtype=np.int64).reshape(-1, 2).T
    triangle = sp.csr_array((np.array(list(quadratic.values()), dtype=float), (i, j)), (n, n))
    return sp.csr_array(triangle + triangle.T)


def roots(quadratic: Quadratic) -> list[Linear] | None:
    """Linear forms whose squares sum to the quadratic; None if it is not convex."""
    if any(q < 0 for (i, j), q in quadratic.items() if i == j):
        return None
    if all(i == j for i, j in quadratic):
        return [{j: math.sqrt(q)} for (_, j), q in quadratic.items()]
    columns = sorted({j for pair in quadratic for j in pair})
    if any((j, j) not in quadratic for j in columns):
        return None
    place = {j: k for k, j in enumerate(columns)}
    halves = {(place[i], place[j]): q / 2 for (i, j), q in quadratic.items()}
    try:
        F = factor(hessian(halves, len(columns)), maximize=False)
    except ProblemError:
        return None
    indices, values = np.array(columns)[F.indices].tolist(), F.data.tolist()
    return [dict(zip(indices[a:b], values[a:b])) for a, b in zip(F.indptr[:-1], F.indptr[1:])]


def as_squares(row: Row, names: list[str], box: Callable[[], Box]) -> Squares:
    """`box` gives the bounds of the feasible points, which tell a cone from its mirror image."""
    if row.lower > -math.inf and row.upper < math.inf:
        kind = "equation" if row.lower == row.upper else "range"
        raise ProblemError(f"{label(row)} is not convex: it is a quadratic {kind}")
    # From here on the row is quadratic + linear ≤ 0.
    sign, side = (1.0, row.upper) if row.upper < math.inf else (-1.0, row.lower)
    quadratic = {pair: sign * q for pair, q in row.quadratic.items()}
    linear = scaled(row.linear | {ONE: -side}, sign)
    if (tail := roots(quadratic)) is not None:
        if not row.linear and linear[ONE] <= 0:
            return Squares({ONE: math.sqrt(-linear[ONE])}, None, tail)
        return Squares(scaled(linear, -1.0), {ONE: 1.0}, tail)
    form = quadratic | {(ONE, j): a for j, a in linear.items() if a}
    if (found := _norm_below_head(form) or _norm_below_product(form)) is None:
        raise ProblemError(f"{label(row)} is not convex, nor is it a second-order cone")
    heads = [found.p] if found.q is None else [found.p, found.q]
    for sign in (1.0, -1.0):
        if all(least(scaled(head, sign), box()) >= -_LOOSENING for head in heads):
            return Squares(scaled(found.p, sign), found.q and scaled(found.q, sign), found.tail)
    needed = " and ".join(f"{_spelt(head, names)} >= 0" for head in heads)
    raise ProblemError(
        f"{label(row)} is not convex: it is a second-order cone only if {needed}, "
        "which the bounds do not ensure"
    )


def label(row: Row) -> str:
    return f"the row '{row.name}'"


def _norm_below_head(form: Quadratic) -> Squares | None:
    """Completing the square of a variable with a negative one leaves ‖tail‖² − head²."""
    pivot = next((j for (i, j), q in form.items() if i == j != ONE and q < 0), None)
    if pivot is None:
        return None
    root = math.sqrt(-form[pivot, pivot])
    others, rest = _split(form, pivot)
    shift = scaled(others, -0.5 / root)
    for i, a in shift.items():
        for j, b in shift.items():
            if i <= j:
                added = a * b * (1 + (i != j))
                rest[i, j] = rest.get((i, j), 0.0) + added
                if abs(rest[i, j]) <= _CANCELLED * abs(added):
                    del rest[i, j]
    tail = roots(rest)
    return None if tail is None else Squares({pivot: root} | shift, None, tail)


def _norm_below_product(form: Quadratic) -> Squares | None:
    """A variable u without a square multiplies a linear form, which leaves ‖tail‖² − u v."""
    unsquared = Counter(j for pair in form for j in pair if j != ONE and (j, j) not in form)
    for pivot, _ in unsquared.most_common(2):
        others, rest = _split(form, pivot)
        if (tail := roots(rest)) is not None:
            return Squares({pivot: 1.0}, scaled(others, -1.0), tail)
    return None


def _split(form: Quadratic, pivot: int) -> tuple[Linear, Quadratic]:
    """What multiplies the pivot, its own square aside, and the terms without it."""
    others = {i + j - pivot: q for (i, j), q in form.items() if i != j and pivot in (i, j)}
    return others, {pair: q for pair, q in form.items() if pivot not in pair}


def _spelt(linear: Linear, names: list[str]) -> str:
    unit = abs(next(iter(linear.values())))
    terms = [f"{a / unit:+g} {'' if j == ONE else names[j]}" for j, a in linear.items()]
    text = " ".join(term if term.endswith(" ") else term.replace("+1 ", "+") for term in terms)
    return text.removeprefix("+").strip()
