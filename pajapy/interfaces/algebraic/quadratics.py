"""Quadratics, in squares or multiplied out: the convex ones, and those that spell a cone."""

from __future__ import annotations

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pajapy.interfaces.algebraic.binaries import product_above
from pajapy.interfaces.algebraic.builder import UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Algebra,
    Atom,
    Expression,
    Linear,
    Quadratic,
    add_term,
    add_terms,
    multiple,
    scaled,
    variable,
)
from pajapy.model.quadratic import factor
from pajapy.problem import ProblemError

_CANCELLED = 1e-13  # It is what is left of a difference that should be zero, relative to its terms.


@dataclass(frozen=True)
class ConvexQuadratic:
    """It is ‖squares‖² + quadratic + linear, where the quadratic is ‖roots‖²."""

    squares: list[Linear]
    quadratic: Quadratic
    roots: list[Linear]
    linear: Linear


def is_quadratic(atom: Atom) -> bool:
    fits = (
        atom.data == (2,) if atom.kind == "power" else (atom.kind, len(atom.args)) == ("product", 2)
    )
    return fits and all(arg.is_affine for arg in atom.args)


def split_quadratic(expression: Expression) -> tuple[Expression, dict[Atom, float]]:
    """Returns its terms up to the second degree, and its other atoms."""
    own = {atom: c for atom, c in expression.atoms.items() if is_quadratic(atom)}
    others = {atom: c for atom, c in expression.atoms.items() if atom not in own}
    return Expression(expression.linear, expression.quadratic, own), others


def hessian(quadratic: Quadratic, n: int) -> sp.csr_array:
    i, j = np.fromiter(chain.from_iterable(quadratic), np.int64).reshape(-1, 2).T
    triangle = sp.csr_array((np.fromiter(quadratic.values(), float), (i, j)), (n, n))
    return sp.csr_array(triangle + triangle.T)


def compact_hessian(quadratic: Quadratic) -> tuple[sp.csr_array, list[int]]:
    """Returns the Hessian over the variables that occur, and those."""
    columns, places = np.unique(
        np.fromiter(chain.from_iterable(quadratic), np.int64), return_inverse=True
    )
    values = np.fromiter(quadratic.values(), float)
    triangle = sp.csr_array((values, (places[::2], places[1::2])), (len(columns),) * 2)
    return sp.csr_array(triangle + triangle.T), columns.tolist()


def roots(quadratic: Quadratic) -> list[Linear] | None:
    """Returns linear forms whose squares sum to the quadratic, or None if it is not convex."""
    diagonal = {i: q for (i, j), q in quadratic.items() if i == j}
    if not all(q > 0 for q in diagonal.values()):
        return None
    if len(diagonal) == len(quadratic):
        return [{j: math.sqrt(q)} for j, q in diagonal.items()]
    H, columns = compact_hessian(quadratic)
    if len(columns) > len(diagonal) or not np.isfinite(H.data).all():
        return None
    try:
        with np.errstate(all="ignore"):
            F = factor(H / 2, maximize=False)
    except (ProblemError, np.linalg.LinAlgError):
        return None
    indices, values = np.array(columns)[F.indices].tolist(), F.data.tolist()
    return [dict(zip(indices[a:b], values[a:b])) for a, b in zip(F.indptr[:-1], F.indptr[1:])]


def expanded(
    algebra: Algebra, polynomial: Expression, keeps_squares: bool
) -> tuple[list[Linear], Quadratic, Linear]:
    """Multiplies out its products, or all but the squares that are convex as they stand."""
    squares, quadratic, linear = [], dict(polynomial.quadratic), dict(polynomial.linear)
    for atom, c in polynomial.atoms.items():
        first, second = atom.args[0].linear, atom.args[-1].linear
        if keeps_squares and (ratio := multiple(first, second)) and ratio * c > 0:
            squares.append(scaled(second, math.sqrt(ratio * c)))
            continue
        algebra.spend(len(first) * len(second))
        for i, a in first.items():
            for j, b in second.items():
                if ONE in (i, j):
                    add_term(linear, i + j - ONE, c * a * b)
                else:
                    add_term(quadratic, (i, j) if i < j else (j, i), c * a * b)
    return squares, quadratic, linear


def convex_form(
    context: Context, polynomial: Expression, uses_binaries: bool = True
) -> ConvexQuadratic:
    """Products with a binary are made linear, but only in the blocks that are not convex."""
    forms = []
    for keeps_squares in True, False:
        forms.append(form := expanded(context.algebra, polynomial, keeps_squares))
        if (found := roots(form[1])) is not None:
            return ConvexQuadratic(form[0], form[1], found, form[2])
        if not form[0]:
            break
    offending = None
    for squares, quadratic, linear in forms if uses_binaries else ():
        blocks = [(block, roots(block)) for block in _blocks(quadratic)]
        rest = {pair: q for block, own in blocks if own is not None for pair, q in block.items()}
        products = {pair: q for block, own in blocks if own is None for pair, q in block.items()}
        rest |= {pair: q for pair, q in products.items() if not any(map(context.two_values, pair))}
        if (found := roots(rest)) is None:
            offending = offending or next(b for b in _blocks(rest) if roots(b) is None)
            continue
        for pair in products.keys() - rest.keys():
            q, factors = products[pair], list(map(variable, pair))
            add_terms(linear, product_above(context, factors, math.copysign(1, q)), abs(q))
        return ConvexQuadratic(squares, rest, found, linear)
    raise NotConvex(Expression(None, offending) if offending else None)


def _blocks(quadratic: Quadratic) -> list[Quadratic]:
    if not quadratic:
        return []
    H, columns = compact_hessian(quadratic)
    count, labels = connected_components(H, directed=False)
    blocks: list[Quadratic] = [{} for _ in range(count)]
    label = dict(zip(columns, labels.tolist()))
    for pair, q in quadratic.items():
        blocks[label[pair[0]]][pair] = q
    return blocks


def quadratic_above(context: Context, polynomial: Expression) -> Linear:
    form = convex_form(context, polynomial)
    return form.linear | squares_above(context, form.squares + form.roots)


def squares_above(context: Context, entries: list[Linear]) -> Linear:
    if not entries:
        return {}
    context.builder.squares(top := context.builder.column(), UNIT, entries)
    return top


def norm_entries(context: Context, polynomial: Expression) -> list[Linear]:
    """Returns affine forms whose squares sum to the polynomial."""
    for keeps_squares in True, False:
        squares, quadratic, linear = expanded(context.algebra, polynomial, keeps_squares)
        if (found := roots(_homogeneous(quadratic, linear))) is not None:
            return squares + found
    raise NotConvex


def sign_of(context: Context, expression: Expression) -> int:
    """As the sign of its range, but it also sees a sum of squares that is multiplied out."""
    if (sign := context.ranges.sign(expression)) or expression.is_affine:
        return sign
    polynomial, others = split_quadratic(expression)
    for sign in 1, -1:
        if context.ranges.sign(Expression(None, None, others).times(sign)) > 0:
            with suppress(NotConvex):
                norm_entries(context, polynomial.times(sign))
                return sign
    return 0


def _homogeneous(quadratic: Quadratic, linear: Linear) -> Quadratic:
    return quadratic | {(min(ONE, j), max(ONE, j)): a for j, a in linear.items() if a}


def add_convex_row(context: Context, polynomial: Expression) -> None:
    """Adds polynomial ≤ 0."""
    form = convex_form(context, polynomial, uses_binaries=False)
    tail, limit = form.squares + form.roots, scaled(form.linear, -1.0)
    if not tail:
        context.builder.nonnegative.append(limit)
    elif limit.keys() <= {ONE} and limit.get(ONE, 0.0) >= 0:
        context.builder.norm({ONE: math.sqrt(limit.get(ONE, 0.0))}, tail)
    else:
        context.builder.squares(limit, UNIT, tail)


def add_spelt_cone(context: Context, polynomial: Expression) -> None:
    """Adds polynomial ≤ 0, if that is one half of a cone, and the signs tell which."""
    for keeps_squares in True, False:
        squares, quadratic, linear = expanded(context.algebra, polynomial, keeps_squares)
        form = _homogeneous(quadratic, linear)
        if found := _norm_below_head(context.algebra, form) or _norm_below_product(form):
            break
    else:
        raise NotConvex
    heads, tail = found
    signs = {context.ranges.sign(Expression(head)) for head in heads}
    if signs not in ({1}, {-1}):
        raise UnknownSigns(heads)
    heads = [scaled(head, *signs) for head in heads]
    if len(heads) == 1:
        context.builder.norm(heads[0], squares + tail)
    else:
        context.builder.squares(heads[0], heads[1], squares + tail)


class UnknownSigns(NotConvex):
    """A row would be a second-order cone if these forms were nonnegative."""

    def __init__(self, heads: list[Linear]) -> None:
        super().__init__(Expression())
        self.heads = heads


_Spelt = tuple[list[Linear], list[Linear]]  # They are one head or two, and the tail.


def _norm_below_head(algebra: Algebra, form: Quadratic) -> _Spelt | None:
    """Completing the square of a variable with a negative one leaves ‖tail‖² − head²."""
    pivot = next((j for (i, j), q in form.items() if i == j != ONE and q < 0), None)
    if pivot is None:
        return None
    root = math.sqrt(-form[pivot, pivot])
    others, rest = _split(form, pivot)
    shift = scaled(others, -0.5 / root)
    algebra.spend(len(shift) ** 2 // 2)
    for i, a in shift.items():
        for j, b in shift.items():
            if i <= j:
                added = a * b * (1 + (i != j))
                rest[i, j] = rest.get((i, j), 0.0) + added
                if abs(rest[i, j]) <= _CANCELLED * abs(added):
                    del rest[i, j]
    tail = roots(rest)
    return None if tail is None else ([{pivot: root} | shift], tail)


def _norm_below_product(form: Quadratic) -> _Spelt | None:
    """A variable u without a square multiplies a linear form, which leaves ‖tail‖² − u v."""
    unsquared = Counter(j for pair in form for j in pair if j != ONE and (j, j) not in form)
    for pivot, _ in unsquared.most_common(2):
        others, rest = _split(form, pivot)
        if (tail := roots(rest)) is not None:
            return [{pivot: 1.0}, scaled(others, -1.0)], tail
    return None


def _split(form: Quadratic, pivot: int) -> tuple[Linear, Quadratic]:
    """Returns what multiplies the pivot, its own square aside, and the terms without it."""
    others = {i + j - pivot: q for (i, j), q in form.items() if i != j and pivot in (i, j)}
    return others, {pair: q for pair, q in form.items() if pivot not in pair}
