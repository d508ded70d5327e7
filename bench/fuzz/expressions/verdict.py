"""No point of the grid may beat the bound, and the answer must hold in the trees' own values."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

import pajapy
from bench.fuzz.expressions.models import Generator
from bench.fuzz.expressions.trees import TreeModel
from cblib_reader import FormatError

_CLOSE = 1e-4


def verdict(seed: int, **options: Any) -> str:
    """It is right, refused, stalled, or begins with wrong."""
    with np.errstate(all="ignore"):
        model, definition = (generator := Generator(seed)).model()
        try:
            problem = pajapy.read(io.BytesIO(model.nl("<" if seed % 7 == 0 else None)))
        except (pajapy.ProblemError, FormatError):  # The second is a constant such as log(−1).
            return "refused"
        result = pajapy.solve(problem, **{"threads": 1, "time_limit": 10, **options})
        grid = [definition.at(generator.grid) + generator.grid[0], *generator.grid[1:]]
        sense = -1 if model.maximize else 1
        values = sense * model.objective.at(grid) + generator.grid[0]
        values = values[(_excess(model, grid) <= 0) & np.isfinite(values)]
        unit = abs(model.objective.args[0].args[0])
        if len(values) and sense * result.bound > values.min() + _CLOSE * (
            abs(values.min()) + unit / 10
        ):
            return "wrong:bound"
        if result.x is not None:
            x = list(result.x[: len(grid)])
            value = model.objective.at(x)
            if np.isfinite(value) and _excess(model, x) > _CLOSE:
                return "wrong:point"
            if abs(value - result.objective) > _CLOSE * (abs(value) + unit / 10):
                return "wrong:value"
    return "right" if result.status in ("optimal", "infeasible") else "stalled"


def _excess(model: TreeModel, x: list[Any]) -> Any:
    """It is NaN where a row is not defined."""
    worst = np.maximum(model.bounds[0][0] - x[0], x[0] - model.bounds[0][1]) / (1 + abs(x[0]))
    for lower, body, upper in model.rows:
        value = body.at(x)
        excess = np.maximum(lower - value, value - upper) / (1 + abs(value))
        worst = np.maximum(worst, excess - 1e-9 * (lower == upper))
    return worst
