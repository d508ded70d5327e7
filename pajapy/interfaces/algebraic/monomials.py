"""Monomials c exp(a) Π fₖ^pₖ in expressions fₖ, and the power cones that hold them.

With fₖ ≥ 0, the monomial is at most 1 on a convex set if at most one exponent is positive, that one
is at least the sum of the others' sizes, its factor is convex, and the others are concave. Dividing
by a new variable turns an epigraph or a hypograph into that form.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

from pajapy.interfaces.algebraic.builder import UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Atom,
    Expression,
    Linear,
    number,
    scaled,
    term,
    variable,
)
from pajapy.interfaces.algebraic.quadratics import norm_entries, sign_of, split_quadratic

_SAME = 1e-12  # Exponents that differ by this, as 1/3 + 2/3 and 1 may, are the same.


@dataclass
class Factor:
    base: Expression
    exponent: float
    has_domain: bool  # The monomial is defined only where the base is nonnegative.


class Monomial:
    def __init__(self, context: Context, *powers: tuple[Expression, float]) -> None:
        self._context, self.coefficient, self.exponential = context, 1.0, Expression()
        self._factors: dict[Hashable, Factor] = {}
        for base, exponent in powers:
            self.multiply(base, exponent)

    @property
    def factors(self) -> list[Factor]:
        return [factor for factor in self._factors.values() if abs(factor.exponent) > _SAME]

    def multiply(self, base: Expression, p: float, has_domain: bool = False) -> None:
        """Takes a power apart as far as the signs allow."""
        has_domain, sign = has_domain or p % 1 != 0, self._context.ranges.sign
        self._context.algebra.spend(1 + base.size)
        values = *base.linear.values(), *base.quadratic.values(), *base.atoms.values()
        if base.size != 1:
            return self.keep(base, p, has_domain)
        parts: list[Expression] = []
        atom = next(iter(base.atoms), None)
        if base.quadratic or (atom and atom.kind == "product"):
            parts = list(atom.args) if atom else [variable(j) for j in next(iter(base.quadratic))]
        is_square = len(parts) == 2 and parts[0].key() == parts[1].key()
        if parts and has_domain and not is_square:
            signs = [sign(part) for part in parts]
            parts = [part.times(own) for part, own in zip(parts, signs)]
            values = (values[0] * math.prod(signs),)
        if has_domain and values[0] <= 0:
            return self.keep(base, p, has_domain)
        if is_square:
            self._power(parts[0], 2.0, p, has_domain)
        elif parts:
            for part in parts:
                self.multiply(part, p, has_domain)
        elif atom and atom.kind == "power":
            self._power(atom.args[0], atom.data[0], p, has_domain)
        elif atom and atom.kind == "exp":
            self.exponential.add(atom.args[0], p)
        elif ONE not in base.linear:
            self.keep(base.times(1 / values[0]), p, has_domain)
        return self._scale(values[0], p)

    def _power(self, base: Expression, inner: float, outer: float, has_domain: bool) -> None:
        if inner % 2 == 0 and has_domain:
            if (sign := self._context.ranges.sign(base)) == 0 and inner * outer < 0:
                raise NotConvex(unsigned=base)
            if sign <= 0:
                base = self._context.algebra.function("abs", base)
            self.multiply(base, inner * outer)
        else:
            self.multiply(base, inner * outer, has_domain or inner % 1 != 0)

    def _scale(self, value: float, p: float) -> None:
        try:
            self.coefficient *= math.pow(value, p)
        except (OverflowError, ValueError):
            raise NotConvex from None

    def keep(self, base: Expression, p: float, has_domain: bool) -> None:
        if not base.size:
            raise NotConvex
        factor = self._factors.setdefault(base.key(), Factor(base, 0.0, False))
        factor.exponent += p
        factor.has_domain |= has_domain

    def make_nonnegative(self, may_assume: bool = False) -> Monomial:
        """Makes each base nonnegative, or leaves that to its domain. The coefficient gets the sign.

        If the monomial may be assumed positive, that tells the sign of one factor.
        """
        context, unknown = self._context, []
        for factor in self._factors.values():
            sign, is_odd = sign_of(context, factor.base), round(factor.exponent) % 2
            if sign > 0:
                factor.has_domain = False
            elif factor.has_domain:
                if abs(factor.exponent) <= _SAME:
                    context.builder.nonnegative.append(context.below(factor.base))
            elif sign < 0:
                factor.base = factor.base.times(-1.0)
                self.coefficient *= -1 if is_odd else 1
            elif not is_odd and factor.exponent < -_SAME and not may_assume:
                raise NotConvex(unsigned=factor.base)
            elif not is_odd:
                factor.base = context.algebra.function("abs", factor.base)
            else:
                unknown.append(factor)
        if len(unknown) > may_assume:
            raise NotConvex(unsigned=unknown[0].base)
        for factor in unknown:
            factor.base, factor.has_domain = (
                factor.base.times(math.copysign(1, self.coefficient)),
                True,
            )
            self.coefficient = abs(self.coefficient)
        if not 0 < abs(self.coefficient) < math.inf:
            raise NotConvex
        return self

    def logarithm(self) -> Expression:
        """Returns that of its size, as a sum."""
        total = number(math.log(abs(self.coefficient))).add(self.exponential)
        for factor in self.factors:
            total.add(self._context.algebra.function("log", factor.base), factor.exponent)
        return total


def monomial_above(context: Context, atom: Atom, sign: float) -> Linear:
    return _above(context, Monomial(context, (term(atom, sign), 1.0)))


def composition_above(context: Context, atom: Atom, sign: float) -> Linear:
    """Leaves the bases whole, as x / (1 + x) is concave only so."""
    monomial, factors = Monomial(context, (number(sign), 1.0)), [term(atom)]
    for factor in atom.args if atom.kind == "product" else factors:
        inner = next(iter(factor.atoms), None) if factor.size == 1 else None
        base, p = (inner.args[0], inner.data[0]) if inner and inner.kind == "power" else (factor, 1)
        monomial.keep(base, p, has_domain=p % 1 != 0)
    return _above(context, monomial)


def _above(context: Context, monomial: Monomial) -> Linear:
    monomial.make_nonnegative()
    factors, c, builder = monomial.factors, monomial.coefficient, context.builder
    if monomial.exponential.size:
        exponential = context.algebra.function("exp", monomial.logarithm())
        return context.above(exponential.times(math.copysign(1, c)))
    if not factors:
        return {ONE: c}
    if len(factors) == 1 and abs(factors[0].exponent - 1) <= _SAME:
        _require_domain(context, factors[0])
        return context.above(factors[0].base.times(c))
    new = builder.column()
    if c > 0:
        add_at_most_one(context, 1.0, factors, [(new, 1.0)])
    else:
        exponents = [factor.exponent for factor in factors]
        if min(exponents) < 0 or sum(exponents) > 1 + _SAME:
            raise NotConvex
        bases = [(context.below(factor.base), factor.exponent) for factor in factors]
        _add_cone(context, 1.0, bases, [new], 1.0)
    return scaled(new, c)


def add_at_most_one(
    context: Context, c: float, factors: list[Factor], divisors: list[tuple[Linear, float]]
) -> None:
    """Adds that c times the factors, over the powers of the `divisors`, is at most 1."""
    rising = [factor for factor in factors if factor.exponent > 0]
    if len(rising) > 1:
        raise NotConvex
    bases = divisors + [(context.below(f.base), -f.exponent) for f in factors if f.exponent < 0]
    total = sum(weight for _, weight in bases)
    if not bases:
        raise NotConvex
    if not rising:
        return _add_cone(context, c, bases, [UNIT], total)
    (top,) = rising

    def as_norm(order: float) -> None:
        if order * top.exponent < total - _SAME:
            raise NotConvex
        entries = _entries(context, top) if order == 1 else _norm(context, top.base, order)
        _add_cone(context, c, bases, entries, order * top.exponent)

    if top.base.is_affine:
        return as_norm(1.0)
    orders = dict.fromkeys([1.0, 2.0, max(total / top.exponent, 1.0)])
    return context.first_of(*(partial(as_norm, order) for order in orders))


def _add_cone(
    context: Context, c: float, bases: list[tuple[Linear, float]], tail: list[Linear], p: float
) -> None:
    """Adds c ‖tail‖^p ≤ Π base^weight, where the weights sum to at most p."""
    missing = p - sum(weight for _, weight in bases)
    try:
        entries = [scaled(entry, math.pow(c, 1 / p)) for entry in tail]
    except OverflowError:
        raise NotConvex from None
    context.builder.mean(bases + [(UNIT, missing)] * (missing > _SAME), entries)


def _require_domain(context: Context, factor: Factor) -> None:
    if factor.has_domain:
        context.builder.nonnegative.append(context.below(factor.base))


def _entries(context: Context, factor: Factor) -> list[Linear]:
    """Returns one form whose size bounds the factor's base."""
    _require_domain(context, factor)
    if (lone := factor.base.lone_atom) and lone[0].kind == "abs" and lone[0].args[0].is_affine:
        return [scaled(lone[0].args[0].linear, lone[1])]
    return [context.above(factor.base)]


def _norm(context: Context, base: Expression, order: float) -> list[Linear]:
    """Returns forms whose Euclidean norm bounds this root of the base, by its terms' roots."""
    algebra, builder, entries = context.algebra, context.builder, []
    if order == 2:
        polynomial, others = split_quadratic(base)
        entries, base = norm_entries(context, polynomial), Expression(None, None, others)
    for part in base.terms():
        # A lone term would only be taken apart into the same root again.
        if context.ranges.sign(part) <= 0 or (base.size == 1 and not entries):
            raise NotConvex
        entries.append(context.above(algebra.power(part, 1 / order)))
    if order == 2:
        return entries
    norm, shares = builder.column(), [builder.column() for _ in entries]
    for share, entry in zip(shares, entries):
        builder.mean([(share, 1.0), (norm, order - 1)], [entry])
    builder.at_most({j: 1.0 for share in shares for j in share}, norm)
    return [norm]


def fraction_above(context: Context, atom: Atom, sign: float) -> Linear:
    """Writes (k g + r) / g as k + r / g, for affine g and a constant r."""
    if (found := as_fraction(atom)) is None or not all(part.is_affine for part in found):
        raise NotConvex
    above, below = found
    if (line := above.in_terms_of(below)) is None:
        raise NotConvex
    k, rest = line
    return context.above(context.algebra.quotient(rest, below).add(number(k)).times(sign))


def as_fraction(atom: Atom) -> tuple[Expression, Expression] | None:
    for above, other in (atom.args, atom.args[::-1]) if len(atom.args) == 2 else ():
        if atom.kind == "product" and (below := divisor(other)) is not None:
            return above, below
    return None


def divisor(factor: Expression) -> Expression | None:
    """Returns g if a factor of a product is 1 / g."""
    lone = factor.lone_atom
    return lone[0].args[0] if lone and (lone[0].kind, lone[0].data) == ("power", (-1,)) else None
