"""All that a tree or a heuristic knows of how a node is bounded."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

from pajapy.problem import Floats

Box = tuple[Floats, Floats]  # the lower and upper bounds of the integers


@dataclass(slots=True, eq=False)
class NodeResult:
    """Holds a proved dual bound and vectors over the integers. Reduced costs hold to the cutoff."""

    bound: float  # ∞ if the box holds no solution, and −∞ if nothing is known
    box: Box  # the given box, less what propagation rules out
    values: Floats | None = None  # at the relaxed optimum
    reduced_costs: Floats | None = (
        None  # the rise for each step from the lower (+) or upper (−) end
    )
    solution: Floats | None = None  # the relaxed optimum in all the model's columns
    warm: Any = None  # for the children's solves
    scores: Floats | None = None  # of the integers for branching, if better than pseudocosts


class Relaxation(Protocol):
    cheap: bool  # whether a solve is worth spending on the choice of a branch

    def solve(self, box: Box, warm: Any, cutoff: float) -> NodeResult:
        """Bounds the box, perhaps loosely from `cutoff` up. `warm` is a parent's, or None."""
