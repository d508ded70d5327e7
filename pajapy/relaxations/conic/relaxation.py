"""A node is the model without integrality, solved cold by an interior-point method."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pajapy.engines.conic.protocol import Claim
from pajapy.model.model import ConicModel
from pajapy.relaxations.conic.solver import ConicSolution, ConicSolver, usable
from pajapy.relaxations.protocol import Box, NodeResult

_PATIENCE = 4  # attempts at a node; branching does better than more
_ROUGH_ROOT_FROM = 200_000  # nonzeros, at which refining each step takes seconds


def interior_point_work(model: ConicModel) -> float:
    """Estimates the work of one interior-point solve."""
    return 5e-4 + 2e-6 * (model.nonzeros + 4 * (model.n + model.A.shape[0]))


class ConicRelaxation:
    cheap = False

    def __init__(self, solver: ConicSolver) -> None:
        self._solver, self._model = solver, solver.model

    @property
    def has_root(self) -> bool:
        return "root" in vars(self)

    @cached_property
    def root(self) -> ConicSolution:
        def decisive(solution: ConicSolution) -> bool:
            return usable(solution) or solution.claim is Claim.UNBOUNDED

        model, rough = self._model, self._model.nonzeros >= _ROUGH_ROOT_FROM
        root = self._solver.solve(model.lower, model.upper, decisive, None, _PATIENCE, rough)
        self._solver.expect(root.value)
        return root

    def solve(self, box: Box, warm: Any, cutoff: float) -> NodeResult:
        if all(map(np.array_equal, box, self._model.box)):
            return self._node_result(self.root, box)

        def good(solution: ConicSolution) -> bool:
            return solution.bound >= cutoff or (usable(solution) and solution.value < cutoff)

        solution = self._solver.solve(*self._model.within(*box), good, None, _PATIENCE, rough=True)
        return self._node_result(solution, box)

    def _node_result(self, solution: ConicSolution, box: Box) -> NodeResult:
        integers, x, reduced_costs = self._model.integers, solution.x, solution.reduced_costs
        if solution.box is not None:
            box = solution.box[0][integers], solution.box[1][integers]
        if x is None or reduced_costs is None:
            return NodeResult(solution.bound, box, None if x is None else x[integers], None, x)
        return NodeResult(solution.bound, box, x[integers], reduced_costs[integers], x)
