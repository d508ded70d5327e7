"""An expression is a sum of linear terms, products of two variables, and atoms.

`Algebra` makes the atoms, and makes equal ones the same object, so that each is converted once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from cblib_reader import Limits

ONE = -1  # It is the key of the constant in a `Linear`.
Linear = dict[int, float]  # Σ aⱼ xⱼ
Quadratic = dict[tuple[int, int], float]  # Σ qᵢⱼ xᵢ xⱼ over i ≤ j

_CANCELLED = 1e-15  # Of its terms, a sum below this is rounding error.
_MOST_FACTORS = 32  # A longer product is nested, so that building it takes linear time.
_FREE_TERMS = 2_000_000  # Any file may make so many terms.
_BYTES_A_TERM = 20


class TooLarge(Exception):
    """An expression exceeds a limit. The argument is the cause."""


class Undefined(Exception):
    """A constant has no value, as the logarithm of −1. The argument is the cause."""


@dataclass(frozen=True, eq=False, slots=True)
class Atom:
    """Its `kind` is product, power, exp, log, abs, max, curve, or a function without a rule.

    A power's `data` is its exponent. A curve's are its two outer slopes, its xs and its ys.
    """

    kind: str
    args: tuple[Expression, ...]
    data: tuple[float, ...]
    depth: int


class Expression:
    """It is changed only by whoever is building it."""

    __slots__ = ("atoms", "linear", "quadratic")

    def __init__(
        self,
        linear: Linear | None = None,
        quadratic: Quadratic | None = None,
        atoms: dict[Atom, float] | None = None,
    ) -> None:
        self.linear = {} if linear is None else linear
        self.quadratic = {} if quadratic is None else quadratic
        self.atoms = {} if atoms is None else atoms

    @property
    def size(self) -> int:
        return len(self.linear) + len(self.quadratic) + len(self.atoms)

    @property
    def is_affine(self) -> bool:
        return not (self.quadratic or self.atoms)

    @property
    def constant(self) -> float:
        return self.linear.get(ONE, 0.0)

    @property
    def is_constant(self) -> bool:
        return self.size == (ONE in self.linear)

    @property
    def lone_atom(self) -> tuple[Atom, float] | None:
        """It is the atom and its coefficient, if there is no other term."""
        return next(iter(self.atoms.items())) if len(self.atoms) == self.size == 1 else None

    def add(self, other: Expression, factor: float = 1.0) -> Expression:
        add_terms(self.linear, other.linear, factor)
        add_terms(self.quadratic, other.quadratic, factor)
        add_terms(self.atoms, other.atoms, factor)
        return self

    def times(self, factor: float) -> Expression:
        return Expression().add(self, factor)

    def plus(self, other: Expression, factor: float = 1.0) -> Expression:
        return self.times(1.0).add(other, factor)

    def in_terms_of(self, base: Expression) -> tuple[float, Expression] | None:
        """Returns k and the constant c, if it is k · base + c. The base must be affine."""
        j = next(j for j in base.linear if j != ONE)
        k = self.linear.get(j, 0.0) / base.linear[j]
        return (k, rest) if (rest := self.plus(base, -k)).is_constant else None

    def terms(self) -> Iterator[Expression]:
        yield from (Expression({j: a}) for j, a in self.linear.items())
        yield from (Expression(None, {pair: q}) for pair, q in self.quadratic.items())
        yield from (Expression(None, None, {atom: c}) for atom, c in self.atoms.items())

    def key(self) -> Hashable:
        parts: tuple[dict[Any, float], ...] = self.linear, self.quadratic, self.atoms
        return tuple(frozenset(part.items()) if part else None for part in parts)

    def nonlinear_columns(self) -> set[int]:
        """Returns the variables inside its products and atoms."""
        columns = {j for pair in self.quadratic for j in pair}
        for atom in atoms_within([self]):
            for arg in atom.args:
                columns.update(arg.linear, *arg.quadratic)
        return columns - {ONE}


def number(value: float) -> Expression:
    return Expression({ONE: value} if value else {})


def variable(column: int) -> Expression:
    return Expression({column: 1.0})


def term(atom: Atom, coefficient: float = 1.0) -> Expression:
    return Expression(None, None, {atom: coefficient} if coefficient else {})


def add_terms(total: dict[Any, float], terms: dict[Any, float], factor: float = 1.0) -> None:
    for key, value in terms.items():
        add_term(total, key, value * factor)


def add_term(total: dict[Any, float], key: Any, value: float) -> None:
    if (new := total.get(key, 0.0) + value) and not abs(new) < _CANCELLED * abs(value):
        total[key] = new
    else:
        total.pop(key, None)


def scaled(linear: Linear, factor: float) -> Linear:
    return {j: a * factor for j, a in linear.items()}


def combined(first: Linear, second: Linear, factor: float = 1.0) -> Linear:
    add_terms(total := dict(first), second, factor)
    return total


def multiple(first: Linear, second: Linear) -> float | None:
    """Returns the k with first = k · second, if there is one."""
    if not second or first.keys() != second.keys():
        return None
    ratios = [first[j] / a for j, a in second.items()]
    return ratios[0] if all(math.isclose(r, ratios[0], rel_tol=1e-14) for r in ratios) else None


def atoms_within(expressions: Sequence[Expression]) -> list[Atom]:
    """Returns each atom once, the innermost first."""
    found = dict.fromkeys(atom for expression in expressions for atom in expression.atoms)
    waiting = list(found)
    while waiting:
        for arg in waiting.pop().args:
            waiting += [atom for atom in arg.atoms if atom not in found]
            found.update(dict.fromkeys(arg.atoms))
    return sorted(found, key=lambda atom: atom.depth)


class Algebra:
    """It builds the expressions of one file of `size` bytes, within the limits."""

    def __init__(self, limits: Limits, size: int) -> None:
        self._limits, self._known = limits, dict[Hashable, Atom]()
        self._left = limits.max_expansion * (_FREE_TERMS / 100 + size / _BYTES_A_TERM)

    def spend(self, terms: int) -> None:
        """Counts terms that are made and not read, since a short file can ask for very many."""
        self._left -= terms
        if self._left < 0:
            limit = self._limits.describe("max_expansion")
            raise TooLarge(f"its expressions expand by a factor above {limit}")

    def check_depth(self, depth: int) -> None:
        if depth > self._limits.max_nesting:
            limit = self._limits.describe("max_nesting")
            raise TooLarge(f"its functions and products are nested deeper than {limit}")

    def atom(self, kind: str, args: Sequence[Expression], data: Sequence[float] = ()) -> Expression:
        self.spend(sum(arg.size for arg in args))
        key = kind, tuple(arg.key() for arg in args), tuple(data)
        if key not in self._known:
            depth = 1 + max((atom.depth for arg in args for atom in arg.atoms), default=0)
            self.check_depth(depth)
            self._known[key] = Atom(kind, tuple(args), tuple(data), depth)
        return term(self._known[key])

    def product(self, *given: Expression) -> Expression:
        coefficient, factors = 1.0, list[Expression]()
        for factor in given:
            if factor.is_constant:
                coefficient *= factor.constant
            elif factor.size > 1:
                factors.append(factor)
            elif factor.linear:
                ((j, a),) = factor.linear.items()
                coefficient, factors = coefficient * a, [*factors, variable(j)]
            elif factor.quadratic:
                ((pair, q),) = factor.quadratic.items()
                coefficient, factors = coefficient * q, [*factors, *map(variable, pair)]
            else:
                ((atom, c),) = factor.atoms.items()
                is_short = atom.kind == "product" and len(atom.args) < _MOST_FACTORS
                coefficient *= c
                factors += atom.args if is_short else [term(atom)]
        if len(factors) < 2:
            return factors[0].times(coefficient) if factors else number(coefficient)
        if len(factors) == 2 and all(f.size == 1 and f.linear for f in factors):
            i, j = sorted(j for factor in factors for j in factor.linear)
            return Expression(None, {(i, j): coefficient} if coefficient else {})
        return self.atom("product", factors).times(coefficient)

    def power(self, base: Expression, exponent: float) -> Expression:
        if base.is_constant:
            return _computed(math.pow, "power", base.constant, exponent)
        if exponent in (0, 1):
            return base.times(1.0) if exponent else number(1.0)
        if exponent == 2 and base.size == 1 and base.linear:
            return self.product(base, base)
        if not math.isfinite(exponent):
            raise Undefined(f"the exponent {exponent} is not finite")
        return self.atom("power", [base], [exponent])

    def raised(self, base: Expression, exponent: Expression) -> Expression:
        if exponent.is_constant:
            return self.power(base, exponent.constant)
        if base.is_constant and base.constant <= 0:
            return self.atom("pow", [base, exponent])
        return self.function("exp", self.product(exponent, self.function("log", base)))

    def quotient(self, above: Expression, below: Expression) -> Expression:
        if not below.is_constant:
            return self.product(above, self.power(below, -1.0))
        if not below.constant:
            raise Undefined("there is a division by zero")
        parts: tuple[dict[Any, float], ...] = above.linear, above.quadratic, above.atoms
        return Expression(*({k: v / below.constant for k, v in part.items()} for part in parts))

    def maximum(self, args: Sequence[Expression]) -> Expression:
        constants = [arg.constant for arg in args if arg.is_constant]
        others = [arg for arg in args if not arg.is_constant]
        others += [number(max(constants))] if constants else []
        return others[0].times(1.0) if len(others) == 1 else self.atom("max", others)

    def minimum(self, args: Sequence[Expression]) -> Expression:
        return self.maximum([arg.times(-1.0) for arg in args]).times(-1.0)

    def curve(
        self, arg: Expression, xs: Sequence[float], ys: Sequence[float], slopes: Sequence[float]
    ) -> Expression:
        """It is piecewise linear through the points, with the two `slopes` beyond them."""
        data = *slopes, *xs, *ys
        if not all(map(math.isfinite, data)) or any(b < a for a, b in pairwise(xs)):
            raise Undefined("the points of a piecewise-linear function must be finite and in order")
        return self.atom("curve", [arg], data)

    def function(self, name: str, arg: Expression) -> Expression:
        """Applies a function of one argument, by its name in C."""
        if name == "sqrt":
            return self.power(arg, 0.5)
        if name in ("log2", "log10"):
            return self.function("log", arg).times(1 / math.log(int(name[3:])))
        if name == "cosh":
            halves = self.function("exp", arg).add(self.function("exp", arg.times(-1.0)))
            return halves.times(0.5)
        if name == "logistic":
            return self.power(self.function("exp", arg.times(-1.0)).add(number(1.0)), -1.0)
        if arg.is_constant and (known := abs if name == "abs" else getattr(math, name, None)):
            return _computed(known, name, arg.constant)
        return self.atom(name, [arg])

    def rebuilt(self, atom: Atom, args: Sequence[Expression]) -> Expression:
        """Returns the same function of other arguments."""
        if atom.kind == "product":
            return self.product(*args)
        if atom.kind == "power":
            return self.power(args[0], atom.data[0])
        if atom.kind == "max":
            return self.maximum(args)
        if len(args) == 1 and not atom.data:
            return self.function(atom.kind, args[0])
        return self.atom(atom.kind, args, atom.data)


def _computed(function: Callable[..., float], name: str, *args: float) -> Expression:
    try:
        return number(float(function(*args)))
    except (ValueError, OverflowError, ZeroDivisionError):
        raise Undefined(
            f"{name}({', '.join(f'{a:g}' for a in args)}) has no finite value"
        ) from None


def points_of(curve: Atom) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
    """Returns a curve's xs, its ys and its two outer slopes."""
    count = (len(curve.data) - 2) // 2
    return curve.data[2 : 2 + count], curve.data[2 + count :], curve.data[:2]
