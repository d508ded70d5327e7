"""A CVXPY model as the heuristic uses it: solved again and again, with points going in and out."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from pajapy.interfaces.conflicts.attributes import stated_attributes
from pajapy.interfaces.cvxpy.integers import discrete_entries
from pajapy.nonconvex.weights.result import Outcome, Point
from pajapy.problem import Floats
from pajapy.result import Status

_OUTCOMES: dict[Status, Outcome] = {
    Status.OPTIMAL: "solved",
    Status.INFEASIBLE: "infeasible",
    Status.UNBOUNDED: "unbounded",
}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in a solve of `model`, which may have found a `point` by then."""

    def __init__(self, model: ConvexModel, point: Point | None) -> None:
        super().__init__()
        self.model, self.point = model, point


class ConvexModel:
    """Solves a copy of `problem`, whose own status thus never comes to read "optimal"."""

    def __init__(self, problem: Any, options: Mapping[str, Any]) -> None:
        import cvxpy as cp

        if not isinstance(problem, cp.Problem):
            raise TypeError(f"problem must be a cvxpy.Problem, not {type(problem).__name__}")
        if not problem.is_dcp():
            raise ValueError("the model must be convex (DCP) apart from its integer variables")
        self.problem = cp.Problem(problem.objective, problem.constraints)
        self.variables = problem.variables()
        self.sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self._options = options

    def set_parameters(self, theta: Any) -> None:
        if not isinstance(theta, Mapping):
            raise TypeError(f"draw must return a dict from parameters to values, not {theta!r}")
        known = {id(parameter) for parameter in self.problem.parameters()}
        for parameter, value in theta.items():
            if id(parameter) not in known:
                raise ValueError(f"draw returned {parameter!r}, not a parameter of the model")
            try:
                parameter.value = value
            except ValueError as error:
                raise ValueError(f"draw returned a bad {parameter.name()}: {error}") from None

    def solve(self, start: Point | None, seconds: float) -> tuple[Outcome, Point | None]:
        from cvxpy.error import SolverError

        if start is not None:
            self.assign(start)
        limit = self._options.get("time_limit")
        limit = max(0.0, min(seconds, math.inf if limit is None else limit))
        try:
            with warnings.catch_warnings():  # the outcome says both
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                warnings.filterwarnings("ignore", ".*before it found a feasible point")
                options = {"warm_start": True, **self._options, "time_limit": limit}
                self.problem.solve(solver="PAJAPY", **options)
        except SolverError:
            return "failed", None
        result = self.problem.solver_stats.extra_stats
        outcome = _OUTCOMES.get(result.status, "stopped")
        point = None
        if result.x is not None and outcome in ("solved", "stopped"):
            point = {variable: _dense(variable.value) for variable in self.variables}
        if result.status is Status.INTERRUPTED:
            raise Interrupted(self, point)
        return outcome, point

    def assign(self, point: Point | None) -> None:
        """Set the variables' values, even where they miss a bound."""
        for variable in self.variables:
            value = None if point is None else point.get(variable)
            variable.save_value(None if value is None else value.copy())

    def checked(self, source: str, values: Any) -> Point:
        """A copy of the point that the user's `source` gave."""
        if not isinstance(values, Mapping):
            raise TypeError(f"{source} must give a dict from variables to values, not {values!r}")
        known = {id(variable) for variable in self.variables}
        point = {}
        for variable, value in values.items():
            if id(variable) not in known:
                raise ValueError(f"{source} gave {variable!r}, not a variable of the model")
            point[variable] = _dense(value)
            if point[variable].shape != variable.shape:
                raise ValueError(
                    f"{source} gave {variable.name()} the shape {point[variable].shape}, "
                    f"not {variable.shape}"
                )
        return point

    def violation(self, point: Point) -> float:
        """The most by which the point misses a constraint, a variable's domain or an integer.

        As in `Violations`, a row's miss is relative to its sides where they exceed 1.
        """
        self.assign(point)
        misses, constraints = [], list(self.problem.constraints)
        for variable in self.variables:
            value = point[variable]
            if variable.num_attributes <= 1:  # CVXPY cannot project onto every combination.
                misses.append(np.abs(variable.project(value) - value))
                continue
            constraints += [stated for _, stated in stated_attributes(variable)]
            fractions = np.ravel(np.abs(value - np.round(value)), order="F")
            misses.append(fractions[discrete_entries(variable)])
        for constraint in constraints:
            miss = np.abs(constraint.residual)
            sides = [np.nan_to_num(np.abs(_dense(a.value)), posinf=0) for a in constraint.args]
            if type(constraint).__name__ in ("Equality", "Inequality"):
                misses.append(miss / np.maximum(1, np.maximum(*sides)))
            else:
                misses.append(miss / max(1, *(side.max() for side in sides)))
        return float(np.max([np.max(miss, initial=0.0) for miss in misses]))


def _dense(value: Any) -> Floats:
    value = value.toarray() if sp.issparse(value) else value
    return np.array(value, dtype=complex if np.iscomplexobj(value) else float)
