"""Nonlinear rows. A row can be a convex set though its function is not convex, as x y ≥ 1 is."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import ONE, Atom, Expression, number, scaled
from pajapy.interfaces.algebraic.monomials import Monomial, add_at_most_one, as_fraction
from pajapy.interfaces.algebraic.quadratic_rows import add_convex_row, add_spelt_cone
from pajapy.interfaces.algebraic.quadratics import sign_of, split_quadratic


def add_nonpositive(context: Context, body: Expression) -> int | None:
    """Adds body ≤ 0. Returns the nonnegative row that is −body, if there is one."""
    if body.is_affine:
        return _by_epigraph(context, body)
    rules: list[Callable[[Context, Expression], int | None]]
    if any(atom.kind == "log" and c > 0 for atom, c in body.atoms.items()):
        # A log-sum-exp's terms are then shares of 1.
        rules = [_by_epigraph, _by_inverse, _by_monomials, _if_redundant]
    elif len(body.atoms) == 1 and _multiplies_a_sum(next(iter(body.atoms))):
        # One cone is stronger than the sum's products.
        rules = [_by_inverse, _by_monomials, _by_epigraph, _if_redundant]
    else:
        rules = [_by_inverse, _by_epigraph, _by_monomials, _if_redundant]
    if not split_quadratic(body)[1]:
        rules = [add_convex_row, add_spelt_cone, *rules]
    return context.first_of(*(partial(rule, context, body) for rule in rules))


def _multiplies_a_sum(atom: Atom) -> bool:
    sums = (arg for arg in atom.args if arg.is_affine and len(arg.linear.keys() - {ONE}) > 1)
    return atom.kind == "product" and any(sums)


def _by_epigraph(context: Context, body: Expression) -> int | None:
    context.builder.nonnegative.append(scaled(context.above(body), -1.0))
    return len(context.builder.nonnegative) - 1


def _if_redundant(context: Context, body: Expression) -> None:
    holds = context.ranges.of(body)[1] <= 0
    holds = holds or (not context.ranges.sign(body) and sign_of(context, body) < 0)
    if not (holds and context.ranges.is_total(body)):
        raise NotConvex


def _by_inverse(context: Context, body: Expression) -> None:
    """A limit on a monotone function is one on its argument, and a divisor is multiplied out."""
    if len(body.atoms) != 1 or body.size > 1 + (ONE in body.linear):
        raise NotConvex
    ((atom, c),) = body.atoms.items()
    side, limit = math.copysign(1.0, c), -body.constant / c  # The row is side · (atom − limit) ≤ 0.
    try:
        rows = _inverted(context, atom, side, limit)
        for row in rows:
            add_nonpositive(context, row)
    except (NotConvex, OverflowError):
        raise NotConvex from None


def _inverted(context: Context, atom: Atom, side: float, limit: float) -> list[Expression]:
    arg, sign = atom.args[0], context.ranges.sign

    def beyond(value: float, way: float = side) -> Expression:
        return arg.plus(number(value), -1.0).times(way)

    if fraction := as_fraction(atom):
        lower, upper = context.ranges.of(fraction[1])
        if lower > 0 or upper < 0:
            return [fraction[0].plus(fraction[1], -limit).times(side * math.copysign(1, lower))]
    elif atom.kind == "exp" and limit > 0:
        return [beyond(math.log(limit))]
    elif atom.kind == "log":
        return [beyond(math.exp(limit))] + [beyond(0.0, -1.0)] * (side > 0 and sign(arg) <= 0)
    elif atom.kind == "power":
        (p,) = atom.data
        if p > 0 and p % 2 == 1:
            return [beyond(math.copysign(abs(limit) ** (1 / p), limit))]
        if limit > 0 and (p % 1 or sign(arg) > 0):
            domain = [beyond(0.0, -1.0)] * (side * p > 0 and sign(arg) <= 0)
            return [beyond(limit ** (1 / p), side * math.copysign(1, p)), *domain]
    raise NotConvex


def _by_monomials(context: Context, body: Expression) -> None:
    """Compares one monomial with the rest, as in x y z ≥ 1 or x³ ≤ y z."""
    parts = list(Expression(None, body.quadratic, body.atoms).terms())
    negative = [part for part in parts if context.ranges.sign(part) < 0]
    chosen = negative if len(negative) == 1 else parts
    if len(chosen) != 1:
        raise NotConvex
    rest = body.plus(chosen[0], -1.0)
    smaller, larger = (rest, chosen[0]) if chosen is negative else (chosen[0], rest)
    ratio = Monomial(context, (smaller, 1.0))
    if sign_of(context, smaller) <= 0:
        raise NotConvex
    # What exceeds a nonnegative amount is nonnegative itself.
    ratio.multiply(larger.times(-1.0), -1.0, has_domain=True)
    ratio.make_nonnegative()
    if ratio.coefficient < 0 or not _can_divide(context, ratio, larger):
        raise NotConvex
    if ratio.exponential.size:
        add_nonpositive(context, ratio.logarithm())
    else:
        add_at_most_one(context, ratio.coefficient, ratio.factors, [])


def _can_divide(context: Context, ratio: Monomial, larger: Expression) -> bool:
    """A factor that cancels must not be able to vanish: x² ≤ x y holds at x = 0 for any y."""
    exponents = {factor.base.key(): factor.exponent for factor in ratio.factors}
    (alone := Monomial(context)).multiply(larger.times(-1.0), 1.0, has_domain=True)
    return all(
        math.isclose(exponents.get(factor.base.key(), 0.0), -factor.exponent)
        or context.ranges.strict_sign(factor.base) > 0
        for factor in alone.make_nonnegative().factors
    )
