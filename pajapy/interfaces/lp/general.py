"""Gurobi's general constraints y = f(x, ...), which Xpress and CPLEX have in part."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pajapy.interfaces.algebraic.expression import ONE, Algebra, Expression, number, variable
from pajapy.interfaces.algebraic.file_model import FileModel, Row
from pajapy.interfaces.lp.text import Malformed

Point = tuple[float, float]
Node = tuple[str, Expression | None, int]  # It is an operation, a leaf's value, and the parent.
FUNCTIONS = ("EXP", "LOG", "LOGISTIC", "SIN", "COS", "TAN", "TANH")
_UNARY = (*FUNCTIONS, "SQRT", "LOG2", "LOG10")


def add_definition(model: FileModel, name: str, result: int, value: Expression) -> None:
    model.rows.append(Row(name, variable(result).add(value, -1.0), 0.0, 0.0))


def add_of_list(
    model: FileModel, name: str, kind: str, result: int, args: Sequence[Expression], order: float
) -> None:
    """Adds MAX, MIN, ABS, AND, OR, or a NORM of this order."""
    algebra = model.algebra
    if kind in ("AND", "OR"):
        return _add_logical(model, name, kind, result, args)
    if not args or (kind == "ABS" and len(args) > 1):
        raise Malformed(f"{kind} cannot take {len(args)} arguments")
    if kind in ("MAX", "MIN"):
        value = algebra.maximum(args) if kind == "MAX" else algebra.minimum(args)
    elif kind == "NORM" and order == 2:
        value = algebra.power(_sum([algebra.power(arg, 2) for arg in args]), 0.5)
    elif kind == "NORM" and order not in (1, math.inf):
        raise Malformed(f"NORM {order:g} is neither convex nor exactly representable")
    else:
        sizes = [algebra.function("abs", arg) for arg in args]
        value = algebra.maximum(sizes) if order == math.inf else _sum(sizes)
    return add_definition(model, name, result, value)


def _sum(parts: Sequence[Expression]) -> Expression:
    total = Expression()
    for part in parts:
        total.add(part)
    return total


def _add_logical(
    model: FileModel, name: str, kind: str, result: int, args: Sequence[Expression]
) -> None:
    for j in {result, *(j for arg in args for j in arg.linear)} - {ONE}:
        model.make_binary(j)
    sign, slack = (1.0, len(args) - 1.0) if kind == "AND" else (-1.0, 0.0)
    model.rows += [Row(name, variable(result).add(a, -1.0).times(sign), upper=0.0) for a in args]
    model.rows.append(Row(name, _sum(args).add(variable(result), -1.0).times(sign), upper=slack))


def curve(
    algebra: Algebra, x: int, points: Sequence[Point], slopes: Sequence[float] | None = None
) -> Expression:
    """Without `slopes` the outer pieces go on, or are level if they are jumps."""
    if len(points) < (2 if slopes is None else 1):
        raise Malformed("a piecewise-linear function needs more points")
    if slopes is None:
        ends = points[:2], points[-2:]
        slopes = [(b[1] - a[1]) / (b[0] - a[0]) if a[0] != b[0] else 0.0 for a, b in ends]
    xs, ys = zip(*points)
    return algebra.curve(variable(x), xs, ys, slopes)


def function(model: FileModel, kind: str, x: int, parameter: float = math.nan) -> Expression:
    """Returns one of the `FUNCTIONS`, or POW, EXPA or LOGA with its parameter."""
    algebra = model.algebra
    if kind in FUNCTIONS:
        return algebra.function(kind.lower(), variable(x))
    if kind == "POW":
        return algebra.power(variable(x), parameter)
    if not 0 < parameter < math.inf or (kind == "LOGA" and parameter == 1):
        raise Malformed(f"{kind} cannot have the base {parameter:g}")
    if kind == "EXPA":
        return algebra.raised(number(parameter), variable(x))
    return algebra.function("log", variable(x)).times(1 / math.log(parameter))


def polynomial(algebra: Algebra, x: int, terms: Sequence[Point]) -> Expression:
    """Each term is a power and its coefficient."""
    return _sum([algebra.power(variable(x), power).times(c) for power, c in terms])


def tree(algebra: Algebra, nodes: Sequence[Node]) -> Expression:
    """Returns the value of NL, whose nodes follow their parents."""
    children: list[list[Expression]] = [[] for _ in nodes]
    for k in reversed(range(len(nodes))):
        operation, leaf, parent = nodes[k]
        value = _applied(algebra, operation, children[k][::-1]) if leaf is None else leaf
        if k == 0 and parent == -1:
            return value
        if not 0 <= parent < k:
            raise Malformed(f"node {k} of NL cannot have the parent {parent}")
        children[parent].append(value)
    raise Malformed("NL has no nodes")


def _applied(algebra: Algebra, operation: str, args: list[Expression]) -> Expression:
    if operation == "PLUS" and args:
        total = max(args, key=lambda arg: arg.size)  # So a deep sum takes linear time.
        for arg in args:
            total = total if arg is total else total.add(arg)
        return total
    algebra.spend(sum(arg.size for arg in args[operation == "MINUS" :]))
    match operation, args:
        case "MULTIPLY", [_, *_]:
            return algebra.product(*args)
        case "MINUS", [first, second]:
            return first.add(second, -1.0)
        case "DIVIDE", [first, second]:
            return algebra.quotient(first, second)
        case "POW", [first, second]:
            return algebra.raised(first, second)
        case "UMINUS", [first]:
            return first.times(-1.0)
        case "SQUARE", [first]:
            return algebra.power(first, 2)
        case _, [first] if operation in _UNARY:
            return algebra.function(operation.lower(), first)
    raise Malformed(f"NL cannot apply {operation[:40]} to {len(args)} arguments")
