"""The last word on a point belongs to the user's own objective and constraints.

A tolerance on a cone says little about the atom that CVXPY wrote with it: the log-determinant of a
singular matrix can pass every check of the compiled problem.
"""

from __future__ import annotations

import contextlib
import math
from functools import cached_property
from typing import Any

import numpy as np

from pajapy.interfaces.cvxpy.model import CompiledModel
from pajapy.interfaces.cvxpy.values import NoValue, dense, value_of
from pajapy.problem import Floats, Problem

# The others take only affine arguments, which the compiled problem holds as they are.
_SIDES = {"Inequality": (0, 1), "NonPos": (0, None), "NonNeg": (None, 0)}


class ModelJudge:
    def __init__(self, model: CompiledModel, program: Any, compiled: Problem) -> None:
        self._model, self._program, self._compiled = model, program, compiled
        self._geometric = model.geometric
        self._curved = [
            constraint
            for constraint in model.problem.constraints
            if type(constraint).__name__ in _SIDES and not constraint.expr.is_affine()
        ]

    def __call__(self, x: Floats, row_tolerances: Floats) -> float:
        """The objective at x, or NaN if a constraint is missed. The variables keep their values."""
        problem = self._model.problem
        before = [(variable, variable._value) for variable in problem.variables()]
        try:
            self._model.chain.assign(problem, self._program, x)
            if not all(self._holds(constraint, row_tolerances) for constraint in self._curved):
                return math.nan
            return float(self._as_compiled(problem.objective.expr).item())
        except NoValue:
            return self._compiled.objective(x)
        finally:
            for variable, value in before:
                variable._value = value

    def _as_compiled(self, expression: Any) -> Any:
        value = np.real(dense(value_of(expression)))
        return np.log(value) if self._geometric else value

    def _holds(self, constraint: Any, row_tolerances: Floats) -> bool:
        """To within the tolerance of the row that CVXPY made of it."""
        with contextlib.suppress(NoValue):
            smaller, larger = (
                0.0 if side is None else self._as_compiled(constraint.args[side])
                for side in _SIDES[type(constraint).__name__]
            )
            excess = np.ravel(smaller - larger, order="F")
            if not (excess <= 0).all() and constraint.id in self._rows:
                return bool((excess <= row_tolerances[self._rows[constraint.id]]).all())
        return True

    @cached_property
    def _rows(self) -> dict[int, Any]:
        return self._model.chain.rows_of(self._curved, self._program)
