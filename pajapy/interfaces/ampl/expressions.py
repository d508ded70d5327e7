"""The expressions of an .nl file, which are in prefix notation.

Sums and constant factors are passed down to their terms, so they cost no depth.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

from pajapy.interfaces.algebraic.expression import ONE, Algebra, Expression, add_term, number
from pajapy.interfaces.ampl.records import Records

_PLUS, _MINUS, _TIMES, _OVER, _POWER, _LESS, _MIN, _MAX = 0, 1, 2, 3, 5, 6, 11, 12
_NEGATE, _SUM, _CURVE, _SQUARE = 16, 54, 64, 77
_POWERS = (_POWER, 76, 78)
_UNARY = {13: "floor", 14: "ceil", 15: "abs", 34: "not", 37: "tanh", 38: "tan", 39: "sqrt"}
_UNARY |= {40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos"}
_UNARY |= {47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos"}
# These have no rule. They are read so that the refusal can name their row.
_BINARY = {4: "mod", 20: "or", 21: "and", 22: "lt", 23: "le", 24: "eq", 28: "ge", 29: "gt"}
_BINARY |= {30: "ne", 48: "atan2", 55: "div", 56: "precision", 57: "round", 58: "trunc"}
_LISTS = {59: "count", 60: "numberof", 70: "forall", 71: "exists"}
_IF = 35
_ARITIES = dict.fromkeys([*_UNARY, _SQUARE], 1) | dict.fromkeys(
    [*_BINARY, *_POWERS, _OVER, _LESS], 2
)
_ARITIES[_IF] = 3


class Expressions:
    def __init__(self, records: Records, algebra: Algebra, variables: int) -> None:
        self._records, self._algebra, self._variables = records, algebra, variables
        self.defined: dict[int, Expression] = {}

    def read(self, depth: int = 0) -> Expression:
        letter, value = self._records.node()
        if letter == "n":
            return number(value)
        if letter == "v" and 0 <= value < self._variables:
            return Expression({value: 1.0})
        return self._sum(letter, value, depth)

    def add_variable(self, total: Expression, j: int, factor: float) -> None:
        if 0 <= j < self._variables:
            add_term(total.linear, j, factor)
        elif j in self.defined:
            self._algebra.spend(self.defined[j].size)
            total.add(self.defined[j], factor)
        else:
            raise self._records.error(f"v{j} is no variable, and has not been defined")

    def _sum(self, letter: str, value: float, depth: int) -> Expression:
        node, total, factor = self._records.node, Expression(), 1.0
        waiting: list[list[float]] = []  # Each is a factor, and how many more terms have it.
        while True:
            if letter == "n":
                add_term(total.linear, ONE, factor * value)
            elif letter == "v":
                self.add_variable(total, int(value), factor)
            elif value in (_PLUS, _MINUS, _NEGATE):
                waiting += [] if value == _NEGATE else [[-factor if value else factor, 1]]
                factor = -factor if value == _NEGATE else factor
                letter, value = node()
                continue
            elif value == _SUM:
                waiting.append([factor, self._count()])
            elif value == _TIMES:
                letter, value = node()
                if letter == "n":
                    factor *= value
                    letter, value = node()
                    continue
                self._algebra.check_depth(depth + 1)
                first = self._sum(letter, value, depth + 1)
                self._add_product(total, first, self.read(depth + 1), factor)
            else:
                self._algebra.check_depth(depth + 1)
                total.add(self._applied(int(value), depth + 1), factor)
            if not waiting:
                return total
            factor = (last := waiting[-1])[0]
            last[1] -= 1
            if not last[1]:
                waiting.pop()
            letter, value = node()

    def _add_product(
        self, total: Expression, first: Expression, second: Expression, factor: float
    ) -> None:
        a, b = first.linear, second.linear
        if len(a) == len(b) == 1 and not (first.atoms or first.quadratic) and second.is_affine:
            ((i, p),), ((j, q),) = a.items(), b.items()
            if ONE not in (i, j):
                return add_term(total.quadratic, (i, j) if i < j else (j, i), factor * p * q)
        total.add(self._algebra.product(first, second), factor)
        return None

    def _count(self) -> int:
        (count,) = self._records.whole("i")
        if count < 1:
            raise self._records.error(f"an operator cannot have {count} arguments")
        return count

    def _applied(self, operator: int, depth: int) -> Expression:
        algebra = self._algebra
        if operator == _CURVE:
            return self._curve(depth)
        if operator not in _ARITIES and operator not in (_MIN, _MAX, *_LISTS):
            raise self._records.error(f"the operator o{operator} cannot be read")
        args = [self.read(depth) for _ in range(_ARITIES.get(operator) or self._count())]
        if operator in _UNARY:
            return algebra.function(_UNARY[operator], args[0])
        if operator in _POWERS:
            return algebra.raised(*args)
        if operator in (_MIN, _MAX):
            return algebra.minimum(args) if operator == _MIN else algebra.maximum(args)
        if operator == _OVER:
            return algebra.quotient(*args)
        if operator == _SQUARE:
            return algebra.power(args[0], 2)
        if operator == _LESS:
            return algebra.maximum([args[0].add(args[1], -1.0), Expression()])
        return algebra.atom((_BINARY | _LISTS).get(operator, "if"), args)

    def _curve(self, depth: int) -> Expression:
        """Reads slopes and breakpoints in turn, of a function that is zero at zero."""
        parts = [self.read(depth) for _ in range(2 * self._count() - 1)]
        if len(parts) < 3 or not all(part.is_constant for part in parts):
            raise self._records.error(
                "a piecewise-linear term needs constant slopes and breakpoints"
            )
        slopes, xs = ([part.constant for part in parts[k::2]] for k in (0, 1))
        rises = (slope * (b - a) for slope, a, b in zip(slopes[1:], xs, xs[1:]))
        ys = list(accumulate(rises, initial=0.0))
        at_zero = _height_at_zero(slopes, xs, ys)
        outer = slopes[0], slopes[-1]
        return self._algebra.curve(self.read(depth), xs, [y - at_zero for y in ys], outer)


def _height_at_zero(slopes: Sequence[float], xs: Sequence[float], ys: Sequence[float]) -> float:
    before = sum(x <= 0 for x in xs)
    k = max(before - 1, 0)
    return ys[k] - slopes[before] * xs[k]
