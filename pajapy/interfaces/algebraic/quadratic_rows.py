"""Quadratic rows: the convex ones, and those that spell one half of a second-order cone."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from pajapy.interfaces.algebraic.builder import UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expansions import MultipliedOut, expansions
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Expression,
    Linear,
    Quadratic,
    multiple,
    scaled,
    term,
    variable,
)
from pajapy.interfaces.algebraic.forms import split_off, vertex_of
from pajapy.interfaces.algebraic.quadratics import ConvexQuadratic, convex_form, norm_entries

_CANCELLED = 1e-13  # It is what is left of a difference that should be zero, relative to its terms.
_FAR_CENTRE = 1e-3  # It is a ball's squared radius over its centre's squared distance from zero.
_MOST_PIVOTS = 2

_Spelt = tuple[list[Linear], list[Linear]]  # They are one head or two, and the tail.


class UnknownSigns(NotConvex):
    """A row would be a second-order cone if these forms were nonnegative."""

    def __init__(self, heads: list[Linear]) -> None:
        super().__init__(Expression())
        self.heads = heads


def add_convex_row(context: Context, polynomial: Expression) -> None:
    """Adds polynomial ≤ 0."""
    form = convex_form(context, polynomial, uses_binaries=False)
    roots, linear = _centred(context, form)
    tail, limit = form.squares + roots, scaled(linear, -1.0)
    if not tail:
        context.builder.nonnegative.append(limit)
    elif limit.keys() <= {ONE} and limit.get(ONE, 0.0) >= 0:
        context.builder.norm({ONE: math.sqrt(limit.get(ONE, 0.0))}, tail)
    else:
        context.builder.squares(limit, UNIT, tail)


def _centred(context: Context, form: ConvexQuadratic) -> tuple[list[Linear], Linear]:
    """Completes the squares of a ball far from zero, whose terms would cancel in every point."""
    columns, plain = {j for pair in form.quadratic for j in pair}, (form.roots, form.linear)
    inner = {j: a for j, a in form.linear.items() if j in columns}
    rest = {j: a for j, a in form.linear.items() if j not in columns}
    if not inner:
        return plain
    switches = {j: a for j, a in rest.items() if j == ONE or context.two_values(j)}
    tightest = context.ranges.of(Expression(switches))[1]
    if tightest <= 0 or (vertex := vertex_of(form.quadratic, inner)) is None:
        return plain
    if abs(tightest - vertex.depth) > _FAR_CENTRE * vertex.depth:
        return plain
    x = {j: Fraction(value) for j, value in vertex.point.items()}
    terms = [Fraction(q) * x[i] * x[j] for (i, j), q in form.quadratic.items()]
    terms += [Fraction(a) * x[j] for j, a in inner.items()]
    least = float(sum(terms, Fraction(rest.get(ONE, 0.0))))
    # A writer's rounding may have emptied a ball that is one point.
    rest[ONE] = 0.0 if 0 < least <= _CANCELLED * vertex.depth else least
    return vertex.centred(form.roots, ONE), rest


def add_spelt_cone(context: Context, polynomial: Expression) -> None:
    """Adds polynomial ≤ 0, if that is one half of a cone, and the signs tell which."""
    failure: NotConvex | None = None
    for heads, tail in _spellings(context, polynomial):
        if sign := _sign_of_heads(context, heads):
            heads = [scaled(head, sign) for head in heads]
            if len(heads) == 1:
                return context.builder.norm(heads[0], tail)
            return context.builder.squares(heads[0], heads[1], tail)
        failure = failure or UnknownSigns(heads)
    raise failure or NotConvex


def _sign_of_heads(context: Context, heads: list[Linear]) -> int:
    """Two heads have a nonnegative product, so one that is never zero tells the other's sign."""
    signs = {context.ranges.sign(Expression(head)) for head in heads}
    if 0 not in signs:
        return signs.pop() if len(signs) == 1 else 0
    return sum(context.ranges.strict_sign(Expression(head)) for head in heads)


def _spellings(context: Context, polynomial: Expression) -> Iterator[_Spelt]:
    """Yields ways to write it as ‖tail‖² less the square of a head, or the product of two."""
    yield from _as_written(context, polynomial)
    for own in expansions(context.algebra, polynomial):
        ways = _below_head(own), _below_product(own), _below_signed(context, own)
        for way in ways:
            yield from ((heads, own.squares + tail) for heads, tail in way)


def _as_written(context: Context, polynomial: Expression) -> Iterator[_Spelt]:
    """Takes the heads from the one atom that is not convex, so that no shift is multiplied out."""
    found = []
    for atom, c in polynomial.atoms.items():
        first, second = atom.args[0].linear, atom.args[-1].linear
        if (ratio := multiple(first, second)) is None:
            found.append((term(atom, c), [first, scaled(second, -c)]))
        elif ratio * c < 0:
            found.append((term(atom, c), [scaled(second, math.sqrt(-ratio * c))]))
    if len(found) == 1:
        with suppress(NotConvex):
            yield found[0][1], norm_entries(context, polynomial.plus(found[0][0], -1.0))


def _below_head(own: MultipliedOut) -> Iterator[_Spelt]:
    """Completing the square of a variable with a negative one leaves ‖tail‖² − head²."""
    form = own.homogeneous()
    pivot = next((j for (i, j), q in form.items() if i == j != ONE and q < 0), None)
    if pivot is not None:
        root = math.sqrt(-form[pivot, pivot])
        others, rest = split_off(form, pivot)
        shift = scaled(others, -0.5 / root)
        own.algebra.spend(len(shift) ** 2 // 2)
        if (tail := own.roots(_plus_product(rest, shift, shift))) is not None:
            yield [{pivot: root} | shift], tail


def _below_product(own: MultipliedOut) -> Iterator[_Spelt]:
    """A variable p without a square multiplies a form v, which leaves ‖tail‖² − u v.

    If another such variable r is in v, then u is p and what multiplies r, as in (x + 1) (y + 1).
    """
    form = own.homogeneous()
    unsquared = Counter(j for pair in form for j in pair if j != ONE and (j, j) not in form)
    for pivot, _ in unsquared.most_common(_MOST_PIVOTS):
        others, rest = split_off(form, pivot)
        u, v = {pivot: 1.0}, scaled(others, -1.0)
        if (r := next((j for j in v if j in unsquared), None)) is not None:
            cofactor, rest = split_off(rest, r)
            own.algebra.spend(len(cofactor) * len(v))
            u |= (shift := scaled(cofactor, -1 / v[r]))
            rest = _plus_product(rest, shift, {j: a for j, a in v.items() if j != r})
        if (tail := own.roots(rest)) is not None:
            yield [u, v], tail


def _below_signed(context: Context, own: MultipliedOut) -> Iterator[_Spelt]:
    """Completing all other squares may leave a negative one, as in (x − 2 t)² ≤ t²."""
    form = own.homogeneous()
    crossed = Counter(j for pair in form if pair[0] != pair[1] for j in pair if j != ONE)
    signed = [j for j, _ in crossed.most_common() if context.ranges.sign(variable(j))]
    for pivot in signed[:_MOST_PIVOTS]:
        others, rest = split_off(form, pivot)
        if (roots := own.roots(rest)) and (vertex := vertex_of(rest, others)):
            left = vertex.depth - form.get((pivot, pivot), 0.0)
            if left > _CANCELLED * abs(vertex.depth):
                yield [{pivot: math.sqrt(left)}], vertex.centred(roots, pivot)


def _plus_product(form: Quadratic, first: Linear, second: Linear) -> Quadratic:
    product: Quadratic = {}
    for i, a in first.items():
        for j, b in second.items():
            pair = (i, j) if i < j else (j, i)
            product[pair] = product.get(pair, 0.0) + a * b
    total = form | {pair: form.get(pair, 0.0) + q for pair, q in product.items()}
    return {pair: q for pair, q in total.items() if abs(q) > _CANCELLED * abs(product.get(pair, 0))}
