"""Local descent on a convex model plus a separable cost, with the integer variables fixed.

Each step solves the model with the cost's convexified second-order expansion in a trust region, so
every iterate is feasible, whichever cones the model has.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pajapy.nonconvex.separable.cost import Cost
from pajapy.nonconvex.separable.relaxation import EnvelopeRelaxation
from pajapy.nonconvex.weights.model import ConvexModel
from pajapy.nonconvex.weights.result import Point

_MOST_STEPS = 30
_FIRST_RADIUS, _LEAST_RADIUS = 0.05, 1e-5  # of each entry's range
_LEAST_GAIN = 1e-6  # of the size of the objective's terms


class Descent:
    """`loss` is the true objective at a point, negated if the model maximises."""

    def __init__(
        self,
        model: ConvexModel,
        x: Any,
        cost: Cost,
        loss: Callable[[Point], float],
        options: Mapping[str, Any],
        deadline: float,
    ) -> None:
        import cvxpy as cp

        self._x, self._cost, self._loss, self._deadline = x, cost, loss, deadline
        self._variables, self._relaxation = model.variables, EnvelopeRelaxation(model.problem)
        self._centre, self._slope, self._least, self._most = (
            cp.Parameter(x.size) for _ in range(4)
        )
        self._root_curvature = cp.Parameter(x.size)
        self._fixed = {
            variable: cp.Parameter(variable.shape) for variable in self._relaxation.twins
        }
        move = cp.Variable(x.size)  # as a share of each entry's range
        expansion = self._slope @ move + cp.sum_squares(cp.multiply(self._root_curvature, move)) / 2
        flat = cp.vec(self._relaxation.twin(x), order="C")
        constraints = [
            *self._relaxation.constraints,
            *(self._relaxation.twin(variable) == value for variable, value in self._fixed.items()),
            flat == self._centre + cp.multiply(cost.width, move),
            self._least <= move,
            move <= self._most,
        ]
        goal = cp.Minimize(model.sign * self._relaxation.objective + expansion)
        self._step = ConvexModel(cp.Problem(goal, constraints), options)

    def __call__(self, point: Point) -> Point:
        point = self._snapped({variable: point[variable] for variable in self._variables})
        if self._x in self._fixed:
            return point
        for variable, parameter in self._fixed.items():
            parameter.value = point[variable]
        loss, radius = self._loss(point), _FIRST_RADIUS
        for _ in range(_MOST_STEPS):
            trial = self._trial(point, radius)
            if trial is None:
                break
            gain = loss - self._loss(trial)
            size = abs(loss) + np.abs(self._cost(point[self._x].ravel())).sum()
            if gain > 0:
                point, loss = trial, loss - gain
            radius = min(1.0, 2 * radius) if gain > 0 else radius / 8
            if abs(gain) <= _LEAST_GAIN * size or radius < _LEAST_RADIUS:
                break
        return point

    def _trial(self, point: Point, radius: float) -> Point | None:
        if (seconds := self._deadline - time.perf_counter()) <= 0:
            return None
        cost, centre = self._cost, point[self._x].ravel()
        slope, curvature = cost.derivatives(centre)
        share = (centre - cost.lower) / np.where(cost.width > 0, cost.width, 1.0)
        self._centre.value, self._slope.value = centre, slope * cost.width
        self._root_curvature.value = np.sqrt(np.maximum(curvature, 0)) * cost.width
        self._least.value = -np.minimum(share, radius)
        self._most.value = np.minimum(1 - share, radius)
        _, solution = self._step.solve(None, seconds)
        if solution is None:
            return None
        return self._snapped(point | {v: solution[v] for v in point if v not in self._fixed})

    def _snapped(self, point: Point) -> Point:
        value = point[self._x]
        return point | {self._x: self._cost.snapped(value.ravel()).reshape(value.shape)}
