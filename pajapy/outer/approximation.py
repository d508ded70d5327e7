"""The cuts that one method hands on to the next, and the MILP that a method starts from."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pajapy.engines.mip.protocol import MipSettings
from pajapy.outer.cuts import Cuts, joined
from pajapy.outer.formulation import Outer
from pajapy.problem import Floats
from pajapy.relaxations.conic.solver import ConicSolution
from pajapy.run.state import State
from pajapy.subproblems.solver import Subproblems

_CARRIED_CUTS = 150  # about how many subproblem cuts a new MILP starts with
# The MILP's objective is scaled to this value and least cost, far above the engines' tolerances,
# but to no larger a cost than they can add up.
_WANTED_VALUE, _LEAST_COST, _LARGEST_COST = 100.0, 1e-2, 1e6
_ZERO_VALUE, _ZERO_BOUND = 1e-7, 1e-4  # of the largest cost; a zero says nothing of the size


class Approximation:
    def __init__(
        self, state: State, root: Callable[[], ConicSolution], subproblems: Subproblems
    ) -> None:
        self._state, self._subproblems, options = state, subproblems, state.options
        self._root = root if options.relaxation_cuts and state.model.blocks else None
        with state.clock.charging("cuts"):
            self.outer = outer = Outer(state.model, options)
            self._kept = [outer.first_cuts() if options.initial_cuts else outer.sign_cuts()]

    def keep(self, cuts: Cuts) -> None:
        """Keeps the cuts for every later MILP."""
        self._kept.append(cuts)

    def cuts_from(self, solution: ConicSolution | None) -> Cuts:
        if solution is None or solution.duals is None:
            return joined([], self.outer.width)
        state = self._state
        gap = state.gap_tolerance() if state.best and solution.x is not None else None
        with state.clock.charging("cuts"):
            return self.outer.dual_cuts(solution.duals(), gap)

    def starting_cuts(self) -> Cuts:
        """Returns all the cuts that are known so far."""
        if self._root is not None:
            self.keep(self.cuts_from(self._root()))
            self._root = None
        room = _CARRIED_CUTS
        for solution in (
            self._subproblems.take_lowest() if self._state.options.subproblem_cuts else ()
        ):
            self.keep(cuts := self.cuts_from(solution))
            if (room := room - len(cuts)) <= 0:
                break
        return joined(self._kept, self.outer.width)

    def objective_scale(self) -> float:
        """Returns the power of two by which the MILP's objective is scaled."""
        c, value, bound = self._state.model.c, self._state.value, self._state.bound
        if not len(costs := np.abs(c[c != 0])):
            return 1.0
        size = abs(value) if math.isfinite(value) else abs(bound) if math.isfinite(bound) else 0.0
        if size <= (_ZERO_VALUE if math.isfinite(value) else _ZERO_BOUND) * costs.max():
            size = costs.max()
        wanted = max(_WANTED_VALUE / size, 1 / costs.max(), _LEAST_COST / costs.min(), 1.0)
        return float(np.exp2(np.round(np.log2(min(wanted, _LARGEST_COST / costs.max())))))

    def mip_settings(self, engine: str, cautious: bool) -> MipSettings:
        options = self._state.options
        return MipSettings(options.seed, cautious, getattr(options, f"{engine}_options"))

    def start(self) -> Floats | None:
        """Returns the incumbent in the MILP's columns."""
        best = self._state.best
        return None if best is None or best.x is None else self.outer.lifted(best.x)
