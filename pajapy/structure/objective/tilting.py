"""A tangent bounds a function well only very near the optimum. The supporting plane whose slope is
g + H d, which is where the Newton step d aims, is as good as two more steps.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pajapy.problem import Floats
from pajapy.structure.objective.composite import Local

Plane = tuple[float, Floats]  # an affine function below the loss: its value at x, and its gradient


@dataclass(frozen=True, slots=True, eq=False)
class Tiltable(Local):
    tilted: Callable[[Floats], Plane]  # for a step d; the gradient is g + H d, if the loss has it
