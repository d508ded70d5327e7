"""The rules that prove a term convex, each by building the cones of its epigraph."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from pajapy.interfaces.algebraic import binaries, logarithms, monomials, piecewise
from pajapy.interfaces.algebraic.context import Context, NotConvex
from pajapy.interfaces.algebraic.expression import Atom, Expression, Linear, add_terms, term
from pajapy.interfaces.algebraic.perspectives import perspective_above
from pajapy.interfaces.algebraic.quadratics import quadratic_above, split_quadratic

# A rule bounds the atom, times a sign, from above. It raises `NotConvex` if it cannot.
Rule = Callable[[Context, Atom, float], Linear]


def _multiplied_out(context: Context, atom: Atom, sign: float) -> Linear:
    """Opens a sum within a product, as in x (log x − log y) or (x + 1) / (x y)."""
    for k, arg in sorted(enumerate(atom.args), key=lambda own: own[1].is_affine):
        if arg.size > 1:
            total, others = Expression(), (*atom.args[:k], *atom.args[k + 1 :])
            for part in arg.terms():
                total.add(context.algebra.product(part, *others), sign)
            return context.above(total)
    raise NotConvex


def _times_binary(context: Context, atom: Atom, sign: float) -> Linear:
    return binaries.product_above(context, atom.args, sign)


_RULES: dict[str, list[Rule]] = {
    "product": [
        perspective_above,
        monomials.fraction_above,
        monomials.monomial_above,
        logarithms.times_exponential,
        _times_binary,
        monomials.composition_above,
        logarithms.shifted_entropy,
        _multiplied_out,
    ],
    "power": [monomials.monomial_above, monomials.composition_above],
    "exp": [logarithms.exponential_above, logarithms.power_in_disguise],
    "log": [logarithms.logarithm_of_monomial, logarithms.logarithm_above],
    "abs": [piecewise.absolute_above],
    "max": [piecewise.maximum_above],
    "curve": [piecewise.curve_above],
}


class Epigraphs(Context):
    """A sum gets a cone for each term, but one for all of its squares."""

    _open: frozenset[tuple[Atom, float]] = frozenset()  # A rule may lead back to its own atom.

    def above(self, expression: Expression) -> Linear:
        if expression.is_affine:
            return expression.linear
        self.algebra.spend(expression.size)
        polynomial, atoms = split_quadratic(expression)
        total = (
            dict(polynomial.linear) if polynomial.is_affine else quadratic_above(self, polynomial)
        )
        for group in logarithms.entropy_groups(atoms):
            rules = partial(logarithms.entropies_above, self, group), partial(self._each, group)
            add_terms(total, self.first_of(*rules))
            for atom in group:
                del atoms[atom]
        add_terms(total, self._each(atoms))
        return total

    def _each(self, atoms: dict[Atom, float]) -> Linear:
        total: Linear = {}
        for atom, c in atoms.items():
            key = atom, math.copysign(1.0, c)
            add_terms(total, self.once(key, partial(self._atom, *key)), abs(c))
        return total

    def _atom(self, atom: Atom, sign: float) -> Linear:
        rules, before = [binaries.of_one_binary, *_RULES.get(atom.kind, [])], self._open
        if (atom, sign) in before:
            raise NotConvex
        self._open = before | {(atom, sign)}
        try:
            return self.first_of(*(partial(rule, self, atom, sign) for rule in rules))
        except NotConvex as failure:
            raise NotConvex(term(atom, sign), failure.unsigned) from None
        finally:
            self._open = before
