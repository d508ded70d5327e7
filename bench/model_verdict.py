"""Checks the point left in a CVXPY model against the constraints as the user wrote them."""

from __future__ import annotations

import math

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, Equality, Inequality


def _objective(model: cp.Problem) -> float:
    """CVXPY makes NaN of a perspective at 0 / 0, which is then taken just beside that point."""
    with np.errstate(invalid="ignore"):
        if not math.isnan(value := float(model.objective.value)):
            return value
    point = {variable: variable.value for variable in model.variables()}
    for variable, x in point.items():
        variable.save_value(np.where(x == 0, 1e-12, x))
    value = float(model.objective.value)
    for variable, x in point.items():
        variable.save_value(x)
    return value


def measure_model(model: cp.Problem) -> tuple[float | None, dict[str, float]]:
    """The objective and the worst violations, each relative to its constraint's larger side."""
    if any(variable.value is None for variable in model.variables()):
        return None, {}
    found: dict[str, list[float]] = {"integer": [0.0], "linear": [0.0], "cone": [0.0]}
    for variable in model.variables():
        x, declared = np.atleast_1d(variable.value), variable.attributes
        index = getattr(variable, "_discrete_numpy_index", tuple)  # Lists differ in CVXPY 1.9.
        for kind, limits in (("boolean", (0, 1)), ("integer", (-np.inf, np.inf))):
            if declared[kind]:  # True, or the indices of some entries
                whole = x if declared[kind] is True else x[index(declared[kind])]
                found["integer"].append(np.abs(whole - np.clip(np.rint(whole), *limits)).max())
        if declared["nonneg"]:
            found["linear"].append(-x.min())
        if declared["nonpos"]:
            found["linear"].append(x.max())
        for sign, limit in zip((-1, 1), variable.bounds or ()):
            excess = sign * (x - getattr(limit, "value", limit))
            found["linear"].append(np.max(excess / np.maximum(np.abs(x), 1)))
    for constraint in model.constraints:
        sizes = [np.abs(side.value) for side in constraint.args]
        if isinstance(constraint, Equality | Inequality):
            scale = np.maximum(np.maximum(*sizes), 1)
            kind = "linear" if all(side.is_affine() for side in constraint.args) else "cone"
        else:
            scale = max(np.max(size, initial=1) for size in sizes)
            kind = "psd" if isinstance(constraint, PSD) else "cone"
        found.setdefault(kind, []).append(np.max(np.abs(constraint.residual) / scale))
    value = _objective(model)
    if not math.isfinite(value):
        found["cone"].append(math.inf)  # outside the objective's domain
    return value, {kind: float(np.max(amounts)) for kind, amounts in found.items()}
