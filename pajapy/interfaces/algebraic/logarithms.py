"""Exponentials, logarithms, log-sum-exp and entropies, in exponential cones."""

from __future__ import annotations

import math
from collections.abc import Hashable

from pajapy.interfaces.algebraic.builder import UNIT
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import (
    ONE,
    Atom,
    Expression,
    Linear,
    add_terms,
    combined,
    multiple,
    number,
    scaled,
    term,
)
from pajapy.interfaces.algebraic.monomials import Monomial

_SAME = 1e-12


def exponential_above(context: Context, atom: Atom, sign: float) -> Linear:
    if sign < 0:
        raise NotConvex
    context.builder.exponential(context.above(atom.args[0]), UNIT, top := context.builder.column())
    return top


def power_in_disguise(context: Context, atom: Atom, sign: float) -> Linear:
    """Writes exp(Σ p log f + c) as a monomial."""
    (arg,), algebra = atom.args, context.algebra
    if arg.size > len(arg.atoms) + (ONE in arg.linear) or any(a.kind != "log" for a in arg.atoms):
        raise NotConvex
    powers = [algebra.power(log.args[0], p) for log, p in arg.atoms.items()]
    for log in arg.atoms:
        if context.ranges.sign(log.args[0]) <= 0:
            context.builder.nonnegative.append(context.below(log.args[0]))
    scale = algebra.function("exp", number(arg.constant)).times(sign)
    return context.above(algebra.product(scale, *powers))


def logarithm_of_monomial(context: Context, atom: Atom, sign: float) -> Linear:
    if (total := _opened(context, atom)).atoms == {atom: 1.0}:
        raise NotConvex
    return context.above(total.times(sign))


def _opened(context: Context, log: Atom) -> Expression:
    """Returns the logarithm of a monomial as a sum."""
    if log.args[0].size > 1 or log.args[0].is_affine:
        return term(log)
    monomial = Monomial(context, (log.args[0], 1.0)).make_nonnegative(may_assume=True)
    if monomial.coefficient < 0:
        raise NotConvex
    return monomial.logarithm()


def logarithm_above(context: Context, atom: Atom, sign: float) -> Linear:
    (arg,), builder = atom.args, context.builder
    bound = builder.column()
    if sign < 0:
        builder.exponential(bound, UNIT, context.below(arg))
        return scaled(bound, -1.0)
    if arg.size < 2 or not all(context.ranges.sign(part) > 0 for part in arg.terms()):
        raise NotConvex
    # A sum of terms with convex logarithms has one too: Σ exp(log term − bound) ≤ 1.
    shares = [builder.column() for _ in range(arg.size)]
    for share, part in zip(shares, arg.terms()):
        try:
            logarithm = context.above(context.algebra.function("log", part))
        except NotConvex:
            raise NotConvex from None
        builder.exponential(combined(logarithm, bound, -1.0), UNIT, share)
    builder.at_most({j: 1.0 for share in shares for j in share}, UNIT)
    return bound


def times_exponential(context: Context, atom: Atom, sign: float) -> Linear:
    """With s ≥ 0, s exp(k s + c) is s exp((k s² + c s) / s)."""
    if sign < 0 or (found := _times("exp", atom)) is None:
        raise NotConvex
    s, (arg,) = found[0], found[1].args
    if (line := arg.in_terms_of(s)) is None:
        raise NotConvex
    k, c = line
    if k <= 0 or context.ranges.sign(s) <= 0:
        raise NotConvex
    exponent = context.above(context.algebra.power(s, 2).times(k).add(s, c.constant))
    context.builder.exponential(exponent, s.linear, top := context.builder.column())
    return top


def shifted_entropy(context: Context, atom: Atom, sign: float) -> Linear:
    """With s = k f + c, s log f is k f log f + c log f, as in x log(x + ε)."""
    if (found := _times("log", atom)) is None or not (f := found[1].args[0]).is_affine:
        raise NotConvex
    s, log = found[0], term(found[1])
    if (line := s.in_terms_of(f)) is None or not line[1].constant:
        raise NotConvex
    k, c = line
    return context.above(
        context.algebra.product(f, log).times(k * sign).add(log, c.constant * sign)
    )


def _times(kind: str, atom: Atom) -> tuple[Expression, Atom] | None:
    """Returns s and g, if the atom is an affine s times an atom g of this kind."""
    for s, other in (atom.args, atom.args[::-1]) if len(atom.args) == 2 else ():
        lone = other.lone_atom
        if atom.kind == "product" and s.is_affine and lone and lone[0].kind == kind:
            return s, lone[0]
    return None


def entropy_groups(atoms: dict[Atom, float]) -> list[dict[Atom, float]]:
    """Groups the terms s log f by the direction of s, as x log x − x log y is convex only whole."""
    groups: dict[Hashable, dict[Atom, float]] = {}
    for atom, c in atoms.items():
        if found := _times("log", atom):
            s = found[0].linear
            key = frozenset((j, float(f"{a / s[max(s)]:.12g}")) for j, a in s.items())
            groups.setdefault(key, {})[atom] = c
    return list(groups.values())


def entropies_above(context: Context, group: dict[Atom, float]) -> Linear:
    """Bounds s (a log s − Σ bₖ log fₖ), with a ≥ Σ bₖ and concave fₖ, by relative entropies."""
    pairs = [(*found, c) for atom, c in group.items() if (found := _times("log", atom))]
    logarithms, s = Expression(), pairs[0][0].linear
    for own, log, c in pairs:
        if (ratio := multiple(own.linear, s)) is None:
            raise NotConvex
        logarithms.add(_opened(context, log), c * ratio)
    if logarithms.size > len(logarithms.atoms) + (ONE in logarithms.linear):
        raise NotConvex
    ratios = {
        log: multiple(log.args[0].linear, s) if log.args[0].is_affine else None
        for log in logarithms.atoms
    }
    signs = {math.copysign(1, ratio) for ratio in ratios.values() if ratio}
    if len(signs) != 1 or any(log.kind != "log" for log in ratios):
        raise NotConvex
    logarithms, s = logarithms.times(*signs), scaled(s, *signs)
    constant, left, divisors = logarithms.constant, 0.0, []
    for log, c in logarithms.atoms.items():
        if ratio := ratios[log]:
            constant, left = constant + c * math.log(abs(ratio)), left + c
        else:
            divisors.append((context.below(log.args[0]), -c))
    rest = left - sum(weight for _, weight in divisors)
    if left <= 0 or rest < -_SAME * left or any(weight < 0 for _, weight in divisors):
        raise NotConvex
    total = scaled(s, constant)
    for f, weight in divisors + [(UNIT, rest)] * (rest > _SAME * left):
        context.builder.exponential(scaled(top := context.builder.column(), -1.0), s, f)
        add_terms(total, top, weight)
    return total
