"""Convex quadratics, in squares or multiplied out, as sums of squares."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

from pajapy.interfaces.algebraic.binaries import product_above
from pajapy.interfaces.algebraic.builder import UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expansions import expansions
from pajapy.interfaces.algebraic.expression import (
    Atom,
    Expression,
    Linear,
    Quadratic,
    add_terms,
    variable,
)
from pajapy.interfaces.algebraic.forms import blocks_of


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


def convex_form(
    context: Context, polynomial: Expression, uses_binaries: bool = True
) -> ConvexQuadratic:
    """Products with a binary are made linear, but only in the blocks that are not convex."""
    forms = []
    for form in expansions(context.algebra, polynomial):
        if (found := form.roots(form.quadratic)) is not None:
            return ConvexQuadratic(form.squares, form.quadratic, found, form.linear)
        forms.append(form)
    offending = None
    for form in forms if uses_binaries else ():
        blocks = [(block, form.roots(block)) for block in blocks_of(form.quadratic)]
        rest = {pair: q for block, own in blocks if own is not None for pair, q in block.items()}
        products = {pair: q for block, own in blocks if own is None for pair, q in block.items()}
        rest |= {pair: q for pair, q in products.items() if not any(map(context.two_values, pair))}
        if (found := form.roots(rest)) is None:
            offending = offending or next((b for b in blocks_of(rest) if not form.roots(b)), rest)
            continue
        for pair in products.keys() - rest.keys():
            q, factors = products[pair], list(map(variable, pair))
            add_terms(form.linear, product_above(context, factors, math.copysign(1, q)), abs(q))
        return ConvexQuadratic(form.squares, rest, found, form.linear)
    raise NotConvex(Expression(None, offending) if offending else None)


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
    for form in expansions(context.algebra, polynomial):
        if (found := form.roots(form.homogeneous())) is not None:
            return form.squares + found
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
