"""The whole objective of a `Composite`, expanded to second order at a point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pajapy.problem import Floats, Ints
from pajapy.structure.objective.composite import Composite, Local, Loss
from pajapy.structure.objective.separable import Separable
from pajapy.structure.objective.tilting import Plane, Tiltable

# Squaring a matrix squares its condition number, so the terms of GᵀG x excuse far less than others.
SQUARED_TERMS = 1e-3


def slope_terms(sizes: Floats, h: Floats, x: Floats) -> Floats:
    """Returns the summed sizes of the terms in the gradient of ‖G x + h‖². `sizes` is |G|."""
    return 2 * SQUARED_TERMS * (sizes @ np.abs(x) + np.abs(h)) @ sizes


def loss_slope_terms(losses: Sequence[Loss], parts: list[Local], x: Floats) -> Floats:
    """Returns `slope_terms` for the losses, whose expansions at x are the `parts`."""
    terms = np.zeros(len(x))
    for loss, part in zip(losses, parts):
        terms += loss.slope_terms(x) if isinstance(loss, Separable) else np.abs(part.gradient)
    return terms


class Smooth:
    def __init__(self, problem: Composite) -> None:
        self._problem, self._G = problem, problem.G.toarray()
        self._hessian = 2 * self._G.T @ self._G
        self.work = sum(loss.work for loss in problem.losses)

    def is_nowhere(self, box: Floats) -> bool:
        """Returns whether the box is sure to miss the domain."""
        return any(isinstance(f, Separable) and f.is_nowhere(box) for f in self._problem.losses)

    def slope_terms(self, at: Expansion) -> Floats:
        """Returns the summed sizes of the gradient's terms."""
        problem = self._problem
        terms = np.abs(problem.c) + slope_terms(np.abs(self._G), problem.h, at.x)
        return terms + loss_slope_terms(problem.losses, at.parts, at.x)

    def at(self, x: Floats) -> Expansion | None:
        """Returns the expansion at x, or None outside the domain."""
        problem, parts = self._problem, []
        for loss in problem.losses:
            if (part := loss.at(x)) is None:
                return None
            parts.append(part)
        value, gradient = float(problem.c @ x) + problem.offset, problem.c
        if len(problem.h):
            residual = self._G @ x + problem.h
            value, gradient = value + float(residual @ residual), gradient + 2 * residual @ self._G
        return Expansion(x, parts, (value, gradient), self._hessian)


class Expansion:
    def __init__(self, x: Floats, parts: list[Local], tangent: Plane, H: Floats) -> None:
        """Adds the `parts` to the quadratic part, which has this `tangent` and H."""
        self.x, self.parts, self._tangent, self._H = x, parts, tangent, H
        self.value, self.gradient = tangent
        self._block: tuple[Ints, Floats] = np.empty(0, np.int64), H
        self.size = abs(self.value)  # of the terms that the value sums
        for part in parts:
            self.value, self.gradient = self.value + part.value, self.gradient + part.gradient
            self.size += abs(part.value)

    def hessian(self, columns: Ints) -> Floats:
        """Returns the block of these sorted columns, and keeps it for a node's other child."""
        known, H = self._block
        places = known.searchsorted(columns)
        if places[-1] < len(known) and (known[places] == columns).all():
            return H.take(places, 0).take(places, 1)
        H = self._H.take(columns, 0).take(columns, 1)
        for part in self.parts:
            H += part.hessian(columns)
        self._block = columns, H
        return H.copy()

    def tilted(self, step: Floats) -> Plane:
        """Returns a plane below the objective, with about the slope that it has at x + step."""
        turn = self._H @ step
        value, gradient = self._tangent[0] - float(step @ turn) / 2, self._tangent[1] + turn
        for part in self.parts:
            plane = part.tilted(step) if isinstance(part, Tiltable) else (part.value, part.gradient)
            value, gradient = value + plane[0], gradient + plane[1]
        return value, gradient
