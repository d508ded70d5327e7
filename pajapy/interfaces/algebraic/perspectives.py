"""Perspectives s f(x / s). The conic form of f holds them once its constants are multiplied by s.

A hull reformulation's s = ε + (1 − ε) z is one more affine s.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

from pajapy.interfaces.algebraic.builder import UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Atom,
    Expression,
    Linear,
    add_term,
    add_terms,
    multiple,
    number,
    variable,
)
from pajapy.interfaces.algebraic.monomials import divisor


@dataclass(frozen=True)
class Closure:
    """It is the key of the form that is above a perspective times a sign, even at s = 0."""

    atom: Atom
    sign: float


def perspective_above(context: Context, atom: Atom, sign: float) -> Linear:
    for k, s in enumerate(atom.args):
        if s.is_affine and (own := context.ranges.sign(s)):
            rest = context.algebra.product(*atom.args[:k], *atom.args[k + 1 :])
            ratios = _Ratios(context, s.times(own))
            try:
                function = ratios.rewritten(rest.times(sign * own))
            except NotConvex:
                continue
            bound = ratios.above(function)
            context.known[Closure(atom, sign)] = bound
            return bound
    raise NotConvex


class _Ratios:
    """Gives each quotient x / s a stand-in."""

    def __init__(self, context: Context, s: Expression) -> None:
        self._context, self._s = context, s
        self._keys: dict[Hashable, int] = {}
        self._numerators: dict[int, Linear] = {ONE: s.linear}
        self._atoms: dict[Atom, Expression] = {}

    def rewritten(self, expression: Expression) -> Expression:
        """Fails unless each variable is within such a quotient."""
        if expression.quadratic or expression.linear.keys() - {ONE}:
            raise NotConvex
        total = number(expression.constant)
        for atom, c in expression.atoms.items():
            if atom not in self._atoms:
                self._atoms[atom] = self._atom(atom)
            total.add(self._atoms[atom], c)
        return total

    def _divides(self, factor: Expression) -> float | None:
        """Returns k if the factor is 1 / (k s)."""
        below = divisor(factor)
        return multiple(below.linear, self._s.linear) if below and below.is_affine else None

    def _atom(self, atom: Atom) -> Expression:
        algebra = self._context.algebra
        factors = atom.args if atom.kind == "product" else [Expression(None, None, {atom: 1.0})]
        divisors = [k for factor in factors if (k := self._divides(factor))]
        if atom.kind != "product" and not divisors:
            return algebra.rebuilt(atom, [self.rewritten(arg) for arg in atom.args])
        numerators = [factor.linear for factor in factors if factor.is_affine]
        if len(numerators) > len(divisors):
            raise NotConvex
        numerators += [UNIT] * (len(divisors) - len(numerators))
        others = [f for f in factors if not (f.is_affine or self._divides(f))]
        ratios = [self._ratio(above).times(1 / k) for above, k in zip(numerators, divisors)]
        return algebra.product(*ratios, *map(self.rewritten, others))

    def _ratio(self, above: Linear) -> Expression:
        """Each variable has its own stand-in, so that a quadratic in them can be multiplied out."""
        total, context = Expression(), self._context
        if (k := multiple(above, self._s.linear)) is not None:
            return number(k)
        for j, a in above.items():
            if j not in self._keys:
                ends = context.ranges.of(context.algebra.quotient(variable(j), self._s))
                self._keys[j] = context.ranges.new_ratio(ends)
                self._numerators[self._keys[j]] = {j: 1.0}
            add_term(total.linear, self._keys[j], a)
        return total

    def above(self, function: Expression) -> Linear:
        builder = self._context.builder
        columns, zero, nonnegative, cones = builder.mark()
        known, self._context.known = self._context.known, {}
        try:
            bound = self._context.above(function)
        except NotConvex:
            raise NotConvex from None  # Its term is in the stand-ins.
        finally:
            self._context.known = known
        added = range(columns, len(builder.lower))
        if any(builder.integer[j] or {*builder.ends(j)} - {0, -math.inf, math.inf} for j in added):
            raise NotConvex
        for rows, first in (builder.zero, zero), (builder.nonnegative, nonnegative):
            rows[first:] = map(self._homogeneous, rows[first:])
        builder.cones[cones:] = [
            (cone, list(map(self._homogeneous, own))) for cone, own in builder.cones[cones:]
        ]
        return self._homogeneous(bound)

    def _homogeneous(self, form: Linear) -> Linear:
        total = {j: a for j, a in form.items() if j not in self._numerators}
        for j in form.keys() & self._numerators.keys():
            add_terms(total, self._numerators[j], form[j])
        return total
