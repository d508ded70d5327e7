"""The range of an expression over the variables' bounds, by interval arithmetic."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable

from pajapy.interfaces.algebraic.expression import ONE, Atom, Expression, atoms_within, points_of

Range = tuple[float, float]
_ANY = -math.inf, math.inf
_RESIDUE = 1e-12  # Propagation, or a sum such as 0.3 − 0.1 − 0.2, can miss a bound of zero by this.


class Ranges:
    """A range covers the points at which the expression is defined."""

    def __init__(self, of_column: Callable[[int], Range]) -> None:
        self._of_column = of_column
        self._atoms: dict[Atom, Range] = {}
        self._ratios: list[Range] = []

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
        return (lower if lower < math.inf else -math.inf), (
            upper if upper > -math.inf else math.inf
        )

    def sign(self, expression: Expression) -> int:
        """Returns 1 if it is never negative, −1 if it is never positive, and otherwise 0."""
        lower, upper = self.of(expression)
        residue = _RESIDUE * min(1.0, max(-lower, upper))
        return 1 if lower >= -residue else -1 if upper <= residue else 0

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
