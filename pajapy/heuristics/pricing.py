"""What small moves of the integers would cost, in the best way that the model offers."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pajapy.heuristics.moves import MovePrices
from pajapy.model.model import Model
from pajapy.problem import Floats
from pajapy.relaxations.conic.solver import ConicSolver, usable
from pajapy.relaxations.special import Special
from pajapy.structure.objective.composite import Composite
from pajapy.structure.objective.recovery import recover
from pajapy.structure.objective.smooth import Smooth

_MOST_DENSE = 700  # columns of a Hessian
_OPENING = 0.02  # of a step: an indicator that is quite off has no price


class Curvature:
    """Prices moves to second order, for a smooth objective with only the integers constrained."""

    def __init__(self, problem: Composite) -> None:
        self._problem, self._smooth = problem, Smooth(problem)
        self._x = np.clip(0.0, problem.lower, problem.upper)
        self.work = 1e-4 + 2 * self._smooth.work + 1e-8 * problem.n**2

    @classmethod
    def of(cls, model: Model, special: Special | None) -> Curvature | None:
        if len(model.integers) > _MOST_DENSE:
            return None
        problem = recover(model) if special is None else special.problem
        if problem is None or problem.n > _MOST_DENSE:
            return None
        k = problem.integers
        free = np.isinf(problem.lower[k:]).all() and np.isinf(problem.upper[k:]).all()
        return cls(problem) if free and (problem.A.indices < k).all() else None

    def at(self, values: Floats) -> tuple[float, MovePrices] | None:
        """Returns the composite's value and the prices. Other variables follow by a Newton step."""
        k, x = len(values), self._x.copy()
        x[:k] = values
        if (here := self._smooth.at(x)) is None:
            return None
        g, H = here.gradient, here.hessian(np.arange(len(x)))
        if not np.isfinite(H).all():
            return None
        if k == len(x):
            return here.value, MovePrices(g, H)
        follow = np.linalg.lstsq(H[k:, k:], np.column_stack([g[k:], H[k:, :k]]), rcond=None)[0]
        self._x[k:] -= follow[:, 0]
        value = here.value - float(g[k:] @ follow[:, 0]) / 2
        return value, MovePrices(
            g[:k] - H[:k, k:] @ follow[:, 0], H[:k, :k] - H[:k, k:] @ follow[:, 1:]
        )


class ReducedCosts:
    """Prices moves to first order, in any model."""

    def __init__(self, solver: ConicSolver, special: Special | None) -> None:
        self._model, self._like, self._special = solver.model, solver, special

    @cached_property
    def _solver(self) -> ConicSolver:
        return self._like.of(replace(self._model, integer=np.zeros(self._model.n, dtype=bool)))

    def at(self, values: Floats) -> Floats | None:
        model = self._model
        if self._special is not None:
            reduced_costs = self._special.solve((values, values), None, math.inf).reduced_costs
            if reduced_costs is not None:
                return reduced_costs
        lower, upper = model.box
        box = model.within(
            np.maximum(values - _OPENING, lower), np.minimum(values + _OPENING, upper)
        )
        self._solver.cost_scale = self._like.cost_scale
        reduced_costs = self._solver.solve(*box, usable, None, 1, rough=True).reduced_costs
        return None if reduced_costs is None else reduced_costs[model.integers]
