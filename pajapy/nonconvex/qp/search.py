"""The best feasible point that local descent finds from many starts."""

from __future__ import annotations

import math
import time

import numpy as np

from pajapy.engines.mip.highs_lp import WarmLp
from pajapy.nonconvex.qp.descent import coordinate_descent, frank_wolfe
from pajapy.nonconvex.qp.problem import QP, CubeQP
from pajapy.problem import Floats

_POPULATION = 64
_GENERATIONS = 5
_SHAKEN = 0.25  # the share of coordinates drawn afresh between generations
_VERTEX_STARTS = 20


class BoxLocalSearch:
    """`x` is the best point so far, checked against the problem as the user gave it."""

    def __init__(self, qp: QP, cube: CubeQP, seed: int) -> None:
        self.x: Floats | None = None
        self._value = math.inf
        self._qp, self._cube, self._rng = qp, cube, np.random.default_rng(seed)
        self._polytope = None
        if len(cube.sides):
            self._polytope = WarmLp(cube.c)
            self._polytope.add_rows(cube.rows, cube.sides)
        self._offer(np.zeros_like(cube.c))

    def descend(self, t: Floats, deadline: float) -> None:
        """Start from one point of the cube that satisfies the rows."""
        if self._polytope is None:
            self._offer(coordinate_descent(self._cube, t[None, :], deadline)[0])
        else:
            self._offer(frank_wolfe(self._cube, self._polytope, t, deadline))

    def explore(self, deadline: float) -> None:
        """Start from random points."""
        if self._polytope is None:
            self._explore_box(deadline)
            return
        for _ in range(_VERTEX_STARTS):
            self._polytope.set_cost(self._rng.normal(size=len(self._cube.c)))
            vertex = self._polytope.solve(deadline).point
            if vertex is not None:
                self.descend(vertex, deadline)
            if vertex is None or time.monotonic() >= deadline:
                break

    def _explore_box(self, deadline: float) -> None:
        """Iterated local search: each member is shaken, descends, and keeps the better place."""
        shape = (_POPULATION, len(self._cube.c))
        points = starts = self._rng.random(shape)
        for _ in range(_GENERATIONS):
            found = coordinate_descent(self._cube, starts, deadline)
            better = self._cube.value(found) < self._cube.value(points)
            points = np.where(better[:, None], found, points)
            self._offer(points[self._cube.value(points).argmin()])
            if time.monotonic() >= deadline:
                break
            starts = np.where(self._rng.random(shape) < _SHAKEN, self._rng.random(shape), points)

    def _offer(self, t: Floats) -> None:
        x = self._qp.point_from_cube(t)
        value = self._qp.sign * self._qp.objective(x)
        if value < self._value and self._qp.is_feasible(x):
            self.x, self._value = x, value
