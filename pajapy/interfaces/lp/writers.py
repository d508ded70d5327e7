"""The lines of an LP or an MPS file, in the part of each format on which all readers agree."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from pajapy.interfaces.algebraic.expression import Quadratic
from pajapy.interfaces.lp.export import Export

_SENSES = {"E": "=", "G": ">=", "L": "<="}
_WIDTH = 200


def lp_lines(model: Export) -> Iterator[str]:
    problem, names = model.problem, model.names

    def terms(pairs: Iterable[tuple[int, float]]) -> list[str]:
        return [f"{_signed(a)} {names[j]}" for j, a in pairs]

    def bracket(quadratic: Quadratic, end: str) -> list[str]:
        products = (
            f"{_signed(q)} {names[i]}{'^2' if i == j else f' * {names[j]}'}"
            for (i, j), q in quadratic.items()
        )
        return ["+ [", *products, end] if quadratic else []

    yield "Maximize" if problem.maximize else "Minimize"
    # Every variable is in the objective, so that a reader numbers them as they are here.
    words = ["objective:", *terms(enumerate(problem.c.tolist()))]
    words += bracket({(i, j): q * (1 + (i != j)) for (i, j), q in model.hessian.items()}, "] / 2")
    yield from _wrapped([*words, *[_signed(problem.offset)] * bool(problem.offset)])
    yield "Subject To"
    for row in model.rows:
        words = terms(row.linear.items() or [(0, 0.0)] * (not row.quadratic))
        words += bracket(row.quadratic, "]")
        words[:0] = [] if row.unless is None else [f"{names[row.unless]} = 0 ->"]
        yield from _wrapped([f"{row.name}:", *words, f"{_SENSES[row.sense]} {row.side!r}"])
    yield "Bounds"
    for name, lower, upper in zip(names, model.lower, model.upper):
        if (lower, upper) == (-math.inf, math.inf):
            yield f" {name} free"
        elif (lower, upper) != (0, math.inf):
            yield f" {lower!r} <= {name} <= {upper!r}"
    generals = model.integers[: len(model.integers) - len(model.binaries)]
    for section, columns in ("Generals", generals), ("Binaries", model.binaries):
        yield from [section, *_wrapped([names[j] for j in columns])] if columns else []
    yield "End"


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value)!r}"


def _wrapped(words: list[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) > _WIDTH:
            yield line
            line = ""
        line += f" {word}"
    yield line


def mps_lines(model: Export) -> Iterator[str]:
    problem, names, integers = model.problem, model.names, set(model.integers)
    yield from ["NAME model", "OBJSENSE", "    MAX" if problem.maximize else "    MIN"]
    yield from ["ROWS", " N  objective", *(f" {row.sense}  {row.name}" for row in model.rows)]
    costs = [*problem.c.tolist(), *[0.0] * (len(names) - len(problem.c))]
    entries = [[("objective", cost)] for cost in costs]
    for row in model.rows:
        for j, a in row.linear.items():
            entries[j].append((row.name, a))
    yield "COLUMNS"
    for j, name in enumerate(names):
        if j in integers and j - 1 not in integers:
            yield _fields("MARKER", "'MARKER'", "'INTORG'")
        yield from (_fields(name, row, a) for row, a in entries[j])
        if j in integers and j + 1 not in integers:
            yield _fields("MARKER", "'MARKER'", "'INTEND'")
    yield "RHS"
    sides = [("objective", -problem.offset), *((row.name, row.side) for row in model.rows)]
    yield from (_fields("sides", name, side) for name, side in sides if side)
    binaries = set(model.binaries)
    yield "BOUNDS"
    for j, (name, lower, upper) in enumerate(zip(names, model.lower, model.upper)):
        if j in binaries:
            yield f" BV{_fields('bounds', name)}"
        elif (lower, upper) == (-math.inf, math.inf):
            yield f" FR{_fields('bounds', name)}"
        elif (lower, upper) != (0, math.inf) or j in integers:
            yield (
                f" MI{_fields('bounds', name)}"
                if lower == -math.inf
                else f" LO{_fields('bounds', name, lower)}"
            )
            yield (
                f" PL{_fields('bounds', name)}"
                if upper == math.inf
                else f" UP{_fields('bounds', name, upper)}"
            )
    if model.hessian:
        yield "QUADOBJ"
        yield from (_fields(names[i], names[j], q) for (i, j), q in sorted(model.hessian.items()))
    for row in model.rows:
        if row.quadratic:
            yield f"QCMATRIX    {row.name}"
        for (i, j), q in row.quadratic.items():
            pairs = dict.fromkeys([(i, j), (j, i)])
            yield from (_fields(names[a], names[b], q / len(pairs)) for a, b in pairs)
    yield from ["INDICATORS"] * bool(binaries)
    for row in model.rows:
        if row.unless is not None:
            yield f" IF{_fields(row.name, names[row.unless], 0)}"
    yield "ENDATA"


def _fields(*fields: object) -> str:
    """The indent is not that of the fixed format, so no reader takes a line for that."""
    return " " * 12 + "  ".join(map(str, fields))
