"""The range of an expression, by interval arithmetic and from the rows that limit it whole."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from pajapy.interfaces.algebraic.expression import (
    ONE,
    Atom,
    Expression,
    Linear,
    atoms_within,
    multiple,
    points_of,
)

Range = tuple[float, float]
_Terms = dict[Any, float]
_ANY = -math.inf, math.inf
_RESIDUE = 1e-12  # Propagation, or a sum such as 0.3 − 0.1 − 0.2, can miss a bound of zero by this.


class Ranges:
    """A range covers the points at which the expression is defined."""

    def __init__(
        self, of_column: Callable[[int], Range], rows: Iterable[tuple[Linear, Range]]
    ) -> None:
        """The linear `rows` hold, and are read when a sum is first looked up among them."""
        self._of_column, self._unread = of_column, iter(rows)
        self._limits: dict[Hashable, list[tuple[_Terms, Range]]] = defaultdict(list)
        self._atoms: dict[Atom, Range] = {}
        self._ratios: list[Range] = []

    def learn(self, expression: Expression, ends: Range) -> None:
        """Notes limits that the constraints put on it. They tell the range of its multiples too."""
        if terms := _terms(expression):
            shifted = ends[0] - expression.constant, ends[1] - expression.constant
            self._limits[_direction(terms)].append((terms, shifted))
            if not expression.is_affine:
                self._atoms.clear()

    def _within_limits(self, expression: Expression, lower: float, upper: float) -> Range:
        if expression.is_affine and expression.size < 2 + (ONE in expression.linear):
            return lower, upper
        for linear, ends in self._unread if expression.is_affine else ():
            self.learn(Expression(linear), ends)
        terms = _terms(expression)
        for own, ends in self._limits.get(_direction(terms), ()) if self._limits else ():
            if k := multiple(terms, own):
                least, most = sorted(k * end + expression.constant for end in ends)
                lower, upper = max(lower, least), min(upper, most)
        return min(lower, upper), upper

    def new_ratio(self, ends: Range) -> int:
        """Returns the key of a stand-in for a quotient, which is below all others."""
        self._ratios.append(ends)
        return ONE - len(self._ratios)

    def column(self, j: int) -> Range:
        return self._of_column(j) if j >= 0 else (1.0, 1.0) if j == ONE else self._ratios[-j - 2]

    def of(self, expression: Expression) -> Range:
        column = self.column
        parts = [(a, column(j)) for j, a in expression.linear.items()]
        for (i, j), q in expression.quadratic.items():
            parts.append((q, _power(column(i), 2) if i == j else _product(column(i), column(j))))
        parts += [(c, self.atom(atom)) for atom, c in expression.atoms.items()]
        lower = sum(c * ends[c < 0] for c, ends in parts if c)
        upper = sum(c * ends[c > 0] for c, ends in parts if c)
        lower = lower if lower < math.inf else -math.inf
        return self._within_limits(expression, lower, upper if upper > -math.inf else math.inf)

    def sign(self, expression: Expression) -> int:
        """Returns 1 if it is never negative, −1 if it is never positive, and otherwise 0."""
        lower, upper = self.of(expression)
        residue = _RESIDUE * min(1.0, max(-lower, upper))
        return 1 if lower >= -residue else -1 if upper <= residue else 0

    def strict_sign(self, expression: Expression) -> int:
        """Returns 1 or −1 if it keeps further from zero than its terms' rounding, and else 0."""
        lower, upper = self.of(expression)
        sign = (lower > 0) - (upper < 0)
        nearest = (self.of(part)[sign < 0] for part in expression.terms())
        size = max((abs(end) for end in nearest if math.isfinite(end)), default=0.0)
        return sign if min(abs(lower), abs(upper)) > _RESIDUE * size else 0

    def is_total(self, expression: Expression) -> bool:
        """Tells whether it is defined wherever the bounds hold."""
        for atom in atoms_within([expression]):
            if atom.kind in ("log", "power"):
                lower, upper = self.of(atom.args[0])
                p = atom.data[0] if atom.data else -0.5
                if (p % 1 and lower < 0) or (p < 0 and lower <= 0 <= upper):
                    return False
            elif atom.kind not in ("product", "exp", "abs", "max", "curve"):
                return False
        return True

    def atom(self, atom: Atom) -> Range:
        if atom not in self._atoms:
            self._atoms[atom] = _applied(atom, [self.of(arg) for arg in atom.args])
        return self._atoms[atom]


def _terms(expression: Expression) -> _Terms:
    parts: tuple[_Terms, ...] = expression.linear, expression.quadratic, expression.atoms
    return {key: a for part in parts for key, a in part.items() if a and key != ONE}


def _direction(terms: _Terms) -> Hashable:
    """Multiples of a sum share it, and few others do."""
    sizes = list(map(abs, terms.values())) or [1.0]
    return frozenset(terms), f"{sum(sizes) / max(sizes):.9g}"


def _applied(atom: Atom, args: list[Range]) -> Range:
    lower, upper = args[0] if args else _ANY
    match atom.kind:
        case "product":
            for other in args[1:]:
                lower, upper = _product((lower, upper), other)
            return lower, upper
        case "power":
            return _power(args[0], atom.data[0])
        case "exp":
            return math.exp(min(lower, 700)), math.exp(upper) if upper < 700 else math.inf
        case "log":
            return (math.log(lower) if lower > 0 else -math.inf), math.log(max(upper, 1e-300))
        case "abs":
            return max(lower, -upper, 0.0), max(-lower, upper)
        case "max":
            return max(ends[0] for ends in args), max(ends[1] for ends in args)
        case "curve":
            xs, ys, _ = points_of(atom)
            values = [y for x, y in zip(xs, ys) if lower <= x <= upper]
            values += [height(atom, lower), height(atom, upper)]
            return min(values), max(values)
    return _ANY


def height(curve: Atom, x: float) -> float:
    """Returns a piecewise-linear function's value, which at a jump is either."""
    xs, ys, slopes = points_of(curve)
    if not xs[0] < x < xs[-1]:
        end = -int(x > xs[0])
        return ys[end] + (slopes[end] * (x - xs[end]) if slopes[end] else 0.0)
    k = bisect.bisect(xs, x)
    return ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1])


def _product(first: Range, second: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _power(base: Range, p: float) -> Range:
    lower, upper = base
    if p % 1:
        lower, upper = max(lower, 0.0), max(upper, 0.0)
    elif p % 2 == 0:
        lower, upper = max(lower, -upper, 0.0), max(-lower, upper)
    elif lower < 0:
        if upper > 0:
            return _ANY if p < 0 else (-_raised(-lower, p), _raised(upper, p))
        least, most = _power((-upper, -lower), p)
        return -most, -least
    ends = _raised(lower, p), _raised(upper, p)
    return min(ends), max(ends)


def _raised(x: float, p: float) -> float:
    try:
        return math.pow(x, p)
    except (OverflowError, ValueError):
        return math.inf
