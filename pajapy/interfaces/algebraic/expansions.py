"""Quadratics multiplied out, and how far from semidefinite rounding may then have left them.

A matrix of data may have been rounded, but a square and a shift are exact. So 10⁸ (x − y)² − x²
is not convex, and (x − 10⁵)² − 1 is no sum of squares, though each has only a slight eigenvalue.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from pajapy.interfaces.algebraic.expression import (
    ONE,
    Algebra,
    Expression,
    Linear,
    Quadratic,
    add_term,
    multiple,
    scaled,
)
from pajapy.interfaces.algebraic.forms import blocks_of, roots, split_off, vertex_of
from pajapy.model.quadratic import NEGATIVE

# These are the negative eigenvalues, at unit diagonal, that rounding explains.
COMPUTED = 4e-15  # It is for each variable.
_TWELVE_DIGITS = 1e-11
_MOST_COMPARED = 20


@dataclass(frozen=True)
class MultipliedOut:
    """It is ‖squares‖² + quadratic + linear. The last two are what `opened` multiplies out to."""

    algebra: Algebra
    squares: list[Linear]
    quadratic: Quadratic
    linear: Linear
    opened: Expression

    def homogeneous(self) -> Quadratic:
        return self.quadratic | {(min(ONE, j), max(ONE, j)): a for j, a in self.linear.items() if a}

    def roots(self, part: Quadratic) -> list[Linear] | None:
        """Returns forms whose squares sum to a quadratic that is made of these terms."""
        computed = COMPUTED * math.sqrt(2 * len(part))
        if (ONE, ONE) not in part:
            return roots(part, NEGATIVE if self._is_data else computed)
        negative = computed if self.opened.atoms else _TWELVE_DIGITS
        if (found := roots(part, negative)) is not None:
            return found
        linear, quadratic = split_off(part, ONE)
        if not (found := self.roots(quadratic)) or not (vertex := vertex_of(quadratic, linear)):
            return None
        if (least := part[ONE, ONE] - vertex.depth) < -negative * vertex.depth:
            return None
        return vertex.centred(found, ONE) + [{ONE: math.sqrt(abs(least))}] * (least > 0)

    @cached_property
    def _is_data(self) -> bool:
        """Tells whether the products of two sums are convex even with a variable for each sum."""
        if not any(min(_count(arg.linear) for arg in atom.args) > 1 for atom in self.opened.atoms):
            return True
        sums, over_sums = _Sums(), dict(self.opened.quadratic)
        for atom, c in self.opened.atoms.items():
            (i, a), (j, b) = sums.key(atom.args[0].linear), sums.key(atom.args[-1].linear)
            add_term(over_sums, (min(i, j), max(i, j)), c * a * b)
        blocks = blocks_of(over_sums)
        plain = [own for own in blocks if min(own)[0] >= 0]
        # A variable of a sum must not be in a block that is not convex.
        shared = [own for own in plain if sums.columns & {j for pair in own for j in pair}]
        return all(roots(own, NEGATIVE) for own in shared + [b for b in blocks if min(b)[0] < 0])


def _count(linear: Linear) -> int:
    return len(linear) - (ONE in linear)


class _Sums:
    """It gives each sum a negative key, which its multiples and shifts share."""

    def __init__(self) -> None:
        self.columns: set[int] = set()
        self._known: dict[frozenset[int], list[tuple[int, Linear]]] = defaultdict(list)
        self._last = ONE

    def key(self, form: Linear) -> tuple[int, float]:
        """Returns it with the multiple."""
        form = {j: a for j, a in form.items() if j != ONE}
        if len(form) == 1:
            return next(iter(form.items()))
        alike = self._known[frozenset(form)]
        for key, other in alike[:_MOST_COMPARED]:
            if ratio := multiple(form, other):
                return key, ratio
        self._last -= 1
        self.columns.update(form)
        alike.append((self._last, form))
        return self._last, 1.0


def expansions(algebra: Algebra, polynomial: Expression) -> Iterator[MultipliedOut]:
    """Multiplies out all but the squares that are convex as they stand, and then those too."""
    for keeps_squares in True, False:
        squares, quadratic, linear = [], dict(polynomial.quadratic), dict(polynomial.linear)
        opened = Expression(None, polynomial.quadratic)
        for atom, c in polynomial.atoms.items():
            first, second = atom.args[0].linear, atom.args[-1].linear
            if keeps_squares and (ratio := multiple(first, second)) and ratio * c > 0:
                squares.append(scaled(second, math.sqrt(ratio * c)))
                continue
            opened.atoms[atom] = c
            algebra.spend(len(first) * len(second))
            for i, a in first.items():
                for j, b in second.items():
                    if ONE in (i, j):
                        add_term(linear, i + j - ONE, c * a * b)
                    else:
                        add_term(quadratic, (i, j) if i < j else (j, i), c * a * b)
        yield MultipliedOut(algebra, squares, quadratic, linear, opened)
        if not squares:
            return
