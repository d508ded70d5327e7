"""Expression trees with values of their own, and the .nl files that hold them."""

from __future__ import annotations

import functools
import math
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Record = tuple[str, str, tuple[Any, ...]]  # It is a letter, the values' form, and the values.
_OPERATORS: dict[str, tuple[int, Callable[..., Any]]] = {
    "+": (0, np.add),
    "-": (1, np.subtract),
    "*": (2, np.multiply),
    "/": (3, np.divide),
    "^": (5, np.power),
    "min": (11, lambda *a: functools.reduce(np.minimum, a)),
    "max": (12, lambda *a: functools.reduce(np.maximum, a)),
    "abs": (15, np.abs),
    "neg": (16, np.negative),
    "sqrt": (39, np.sqrt),
    "sin": (41, np.sin),
    "log10": (42, np.log10),
    "log": (43, np.log),
    "exp": (44, np.exp),
    "cosh": (45, np.cosh),
    "sum": (54, lambda *a: sum(a)),
}


def _binary(operator: str, swapped: bool = False) -> Callable[[Tree, Any], Tree]:
    return lambda a, b: call(operator, b, a) if swapped else call(operator, a, b)


@dataclass(frozen=True)
class Tree:
    operator: str  # It is n for a number, and v for a variable.
    args: tuple[Any, ...]

    __array_ufunc__ = None
    __add__, __sub__, __mul__, __truediv__, __pow__ = map(_binary, "+-*/^")
    __radd__, __rsub__, __rmul__, __rtruediv__, __rpow__ = (_binary(o, True) for o in "+-*/^")

    def __neg__(self) -> Tree:
        return call("neg", self)

    def __repr__(self) -> str:
        if self.operator in "nv":
            return f"{self.args[0]:g}" if self.operator == "n" else f"x{self.args[0]}"
        if self.operator in "+-*/^":
            return f"({self.args[0]} {self.operator} {self.args[1]})"
        return f"{self.operator}({', '.join(map(repr, self.args))})"

    def at(self, x: Sequence[Any]) -> Any:
        if self.operator in "nv":
            return np.float64(self.args[0]) if self.operator == "n" else x[self.args[0]]
        return _OPERATORS[self.operator][1](*(arg.at(x) for arg in self.args))

    def records(self) -> Iterator[Record]:
        waiting = [self]
        while waiting:
            tree = waiting.pop()
            if tree.operator in "nv":
                yield tree.operator, "d" if tree.operator == "n" else "i", tree.args
                continue
            yield "o", "i", (_OPERATORS[tree.operator][0],)
            if tree.operator in ("min", "max", "sum"):
                yield "", "i", (len(tree.args),)
            waiting += reversed(tree.args)


def call(operator: str, *args: Any) -> Tree:
    return Tree(operator, tuple(a if isinstance(a, Tree) else Tree("n", (float(a),)) for a in args))


def variables(count: int) -> list[Tree]:
    return [Tree("v", (j,)) for j in range(count)]


@dataclass
class TreeModel:
    """The last `integers` variables are integer."""

    bounds: list[tuple[float, float]]
    integers: int
    objective: Tree
    rows: list[tuple[float, Tree, float]] = field(default_factory=list)
    maximize: bool = False
    extra: list[Record] = field(default_factory=list)

    def nl(self, byte_order: str | None = None) -> bytes:
        """It is text, unless a byte order is given."""
        n, m = len(self.bounds), len(self.rows)
        defined = sum(letter == "V" for letter, _, _ in self.extra)
        arithmetic = {None: 0, "<": 1, ">": 2}[byte_order]
        header = (
            f"{'b' if byte_order else 'g'}3 1 1 0\n {n} {m} 1 0 0\n {m} 1\n 0 0\n {n} {n} {n}\n"
        )
        header += f" 0 0 {arithmetic} 1\n 0 0 {self.integers} 0 0\n 0 0\n 0 0\n {defined} 0 0 0 0\n"
        records = list(self.extra)
        for k, (_, body, _) in enumerate(self.rows):
            records += [("C", "i", (k,)), *body.records()]
        records += [("O", "ii", (0, int(self.maximize))), *self.objective.records()]
        records += [("r", "", ()), *(_range(lower, upper) for lower, _, upper in self.rows)]
        records += [("b", "", ()), *(_range(*ends) for ends in self.bounds)]
        return header.encode() + b"".join(_written(*record, byte_order) for record in records)


def _range(lower: float, upper: float) -> Record:
    ends = tuple(float(end) for end in (lower, upper) if math.isfinite(end))
    if lower == upper:
        return "4", "d", ends[:1]
    return "3120"[2 * math.isfinite(lower) + math.isfinite(upper)], "d" * len(ends), ends


def _written(letter: str, form: str, values: tuple[Any, ...], order: str | None) -> bytes:
    if order is None:
        return f"{letter}{' ' * letter.isdigit()}{' '.join(map(str, values))}\n".encode()
    parts = (
        struct.pack(f"{order}i", len(v)) + v.encode()
        if kind == "s"
        else struct.pack(order + kind, v)
        for kind, v in zip(form, values)
    )
    return letter.encode() + b"".join(parts)
