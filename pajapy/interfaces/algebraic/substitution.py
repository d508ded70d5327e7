"""Puts expressions in the place of variables."""

from __future__ import annotations

from collections.abc import Mapping

from pajapy.interfaces.algebraic.expression import (
    Algebra,
    Atom,
    Expression,
    add_term,
    variable,
)


class Substituter:
    def __init__(self, algebra: Algebra, values: Mapping[int, Expression]) -> None:
        self._algebra, self._values = algebra, values
        self._atoms: dict[Atom, Expression | None] = {}

    def __call__(self, expression: Expression) -> Expression:
        """Returns the same object if no variable of it is replaced."""
        values, algebra, new = self._values, self._algebra, Expression()
        parts: list[tuple[Expression, float]] = []
        for j, a in expression.linear.items():
            if j in values:
                parts.append((values[j], a))
            else:
                new.linear[j] = a
        for pair, q in expression.quadratic.items():
            if pair[0] in values or pair[1] in values:
                first, second = (values[j] if j in values else variable(j) for j in pair)
                is_square = pair[0] == pair[1]
                parts.append(
                    (algebra.power(first, 2) if is_square else algebra.product(first, second), q)
                )
            else:
                new.quadratic[pair] = q
        for atom, c in expression.atoms.items():
            if (changed := self._atom(atom)) is not None:
                parts.append((changed, c))
            else:
                add_term(new.atoms, atom, c)
        for part, factor in parts:
            algebra.spend(part.size)
            new.add(part, factor)
        return new if parts else expression

    def _atom(self, atom: Atom) -> Expression | None:
        if atom not in self._atoms:
            args = [self(arg) for arg in atom.args]
            is_same = all(new is old for new, old in zip(args, atom.args))
            self._atoms[atom] = None if is_same else self._algebra.rebuilt(atom, args)
        return self._atoms[atom]
