"""A model with its integer variables made continuous, and the ranges that it gives a variable."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from pajapy.nonconvex.weights.model import ConvexModel
from pajapy.problem import Floats

_DIGITS = 6  # of a computed range, so that a solver's −1e-10 is 0 again


class EnvelopeRelaxation:
    def __init__(self, problem: Any) -> None:
        import cvxpy as cp

        self.twins = {
            variable: cp.Variable(variable.shape, bounds=list(_declared_range(variable)))
            for variable in problem.variables()
            if variable.attributes["boolean"] or variable.attributes["integer"]
        }
        by_id = {id(variable): twin for variable, twin in self.twins.items()}
        self.objective = problem.objective.expr.tree_copy(by_id)
        self.constraints = [constraint.tree_copy(by_id) for constraint in problem.constraints]

    def twin(self, variable: Any) -> Any:
        return self.twins.get(variable, variable)


def given_range(x: Any, bounds: Any) -> tuple[Floats, Floats]:
    """The range that x was declared with, within the user's `bounds`."""
    lower, upper = _declared_range(x)
    if bounds is not None:
        try:
            least, most = (
                np.broadcast_to(np.asarray(absent if side is None else side, float), x.shape)
                for side, absent in zip(bounds, (-np.inf, np.inf), strict=True)
            )
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds must be (lower, upper), each a number or of shape {x.shape}, "
                f"not {bounds!r}"
            ) from None
        lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    for i in np.flatnonzero(~(lower <= upper))[:1]:
        raise ValueError(
            f"entry {i} of {x.name()} has no values from {lower.flat[i]:g} to {upper.flat[i]:g}"
        )
    return np.array(lower), np.array(upper)


def finite_range(
    problem: Any, x: Any, given: tuple[Floats, Floats], options: Mapping[str, Any], deadline: float
) -> tuple[Floats, Floats] | None:
    """`given`, with each infinite end replaced by the furthest that the relaxation lets x go.

    None if the relaxation is infeasible, or the time runs out.
    """
    import cvxpy as cp

    ends = np.array(given).reshape(2, -1)
    if not np.isinf(ends).any():
        return given
    relaxation, direction = EnvelopeRelaxation(problem), cp.Parameter(x.size)
    twin = relaxation.twin(x)
    flat = cp.vec(twin, order="C")
    box = [flat >= ends[0].copy(), flat <= ends[1].copy()]
    reach = cp.Problem(cp.Maximize(direction @ flat), relaxation.constraints + box)
    model, missing = ConvexModel(reach, {**options, "time_limit": None}), np.isinf(ends)
    for side, i in np.argwhere(missing):
        direction.value = (2.0 * side - 1) * (np.arange(x.size) == i)
        outcome, point = model.solve(None, deadline - time.perf_counter())
        if outcome == "infeasible" or (outcome == "stopped" and deadline < np.inf):
            return None
        if outcome != "solved" or point is None:
            raise ValueError(
                f"found no {('lower', 'upper')[side]} limit on entry {i} of {x.name()} in the "
                "model, and the cost is sampled on a finite range: pass bounds=(lower, upper)"
            )
        ends[side, i] = point[twin].flat[i]
    unit = 10.0 ** np.ceil(np.log10(np.maximum(np.abs(ends).max(axis=0), 1e-2)))
    ends = np.where(missing, np.round(ends / unit, _DIGITS) * unit + 0.0, ends)
    lower, upper = np.clip(np.sort(ends, axis=0).reshape(2, *x.shape), *given)
    return np.array(lower), np.array(upper)


def _declared_range(variable: Any) -> tuple[Floats, Floats]:
    lower, upper = np.full(variable.shape, -np.inf), np.full(variable.shape, np.inf)
    for side, bound in zip((lower, upper), variable.attributes["bounds"] or ()):
        if (value := getattr(bound, "value", bound)) is not None:
            side[...] = value
    if variable.attributes["nonneg"] or variable.attributes["pos"]:
        lower[...] = np.maximum(lower, 0)
    if variable.attributes["nonpos"] or variable.attributes["neg"]:
        upper[...] = np.minimum(upper, 0)
    if variable.attributes["boolean"] is True:
        lower[...], upper[...] = np.maximum(lower, 0), np.minimum(upper, 1)
    return lower, upper
