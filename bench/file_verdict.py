"""Checks a point against the expressions of an LP, MPS or .nl file, one term at a time."""

from __future__ import annotations

import math

from cblib_reader import Limits
from pajapy.interfaces.algebraic.expression import ONE, Atom, Expression
from pajapy.interfaces.algebraic.file_model import FileModel
from pajapy.interfaces.algebraic.ranges import height
from pajapy.interfaces.files import read_expressions
from pajapy.problem import Floats


def read_model(path: str) -> FileModel:
    return read_expressions(path, Limits())


def measure_file(model: FileModel, point: Floats | None) -> tuple[float | None, dict[str, float]]:
    """A row is measured against its largest term, or 1. Nonlinear ones count as cones."""
    if point is None:
        return None, {}
    x, worst = point.tolist(), {"integer": 0.0, "linear": 0.0, "cone": 0.0}
    for j, value in enumerate(x):
        outside = max(model.lower[j] - value, value - model.upper[j])
        outside = min(outside, abs(value)) if j in model.semicontinuous else outside
        worst["linear"] = max(worst["linear"], outside / max(abs(value), 1.0))
        worst["integer"] = max(worst["integer"], abs(value - round(value)) * model.integer[j])
    for row in model.rows:
        if row.switch is None or round(x[row.switch[0]]) == row.switch[1]:
            terms, kind = _terms(row.body, x), "linear" if row.body.is_affine else "cone"
            excess = max(row.lower - sum(terms), sum(terms) - row.upper)
            excess /= max([1.0, *map(abs, terms)])
            worst[kind] = math.inf if math.isnan(excess) else max(worst[kind], excess)
    for group in model.sets:
        used = [k for k, j in enumerate(group.columns) if abs(x[j]) > 1e-6]
        if used and used[-1] - used[0] >= group.width:
            worst["linear"] = math.inf
    return sum(_terms(model.objective, x)), worst


def _terms(expression: Expression, x: list[float]) -> list[float]:
    terms = [a if j == ONE else a * x[j] for j, a in expression.linear.items()]
    terms += [q * x[i] * x[j] for (i, j), q in expression.quadratic.items()]
    return terms + [c * _value(atom, x) for atom, c in expression.atoms.items()]


def _value(atom: Atom, x: list[float]) -> float:
    args = [sum(_terms(arg, x)) for arg in atom.args]
    try:
        match atom.kind:
            case "product":
                return math.prod(args) if all(args) else 0.0
            case "power":
                is_root_of_residue = atom.data[0] % 1 and -1e-9 < args[0] < 0
                return math.pow(0.0 if is_root_of_residue else args[0], atom.data[0])
            case "curve":
                return height(atom, args[0])
            case "abs":
                return abs(args[0])
            case "max":
                return max(args)
        return float(getattr(math, atom.kind)(*args))
    except (ValueError, OverflowError, AttributeError):
        return math.nan
