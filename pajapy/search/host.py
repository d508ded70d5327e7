"""What the compiled tree asks of Python: solutions checked, nodes bounded, and when to stop.

Values cross this boundary in the core's objective, and vectors are over the integers.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pajapy.core import _native
from pajapy.heuristics.budget import Heuristics
from pajapy.model.check import cone_violation
from pajapy.model.tolerances import INTEGRALITY
from pajapy.problem import Floats
from pajapy.relaxations.conic.solver import ConicSolution
from pajapy.relaxations.polyhedral.core_model import CoreModel
from pajapy.relaxations.protocol import Box, NodeResult, Relaxation
from pajapy.run.solution_check import CheckedSolution
from pajapy.run.state import State
from pajapy.subproblems.solver import Subproblems

_UNMOVED = 1e-6
_OF_OWN_SIZE = 1e-4
_NOISE = 1e-10  # of a scaled variable or row
_DEFERRED_SHARE = 0.9  # of the gap; the rest is for what the check may add to a value


class Host:
    def __init__(
        self,
        state: State,
        core: CoreModel,
        search: _native.Search,
        relaxation: Relaxation,
        subproblems: Subproblems,
        heuristics: Heuristics,
        compiled: bool,
    ) -> None:
        self._state, self._core, self._search, self._compiled = state, core, search, compiled
        self._relaxation, self._subproblems, self._heuristics = relaxation, subproblems, heuristics
        self._coarse = state.model.sizes[state.model.integers] == 1
        self._last: NodeResult | None = None
        self._sent: tuple[float, float] | None = None
        self.defers = False
        self._deferred: tuple[float, Floats, Floats] | None = None
        self._unpolished: CheckedSolution | None = None
        self._nodes, self._work = 0, 0.0
        self.solves, self.solve_work = 0, 0.0
        self.least_cutoff = math.inf  # of those that the tree has been told

    def account(self) -> None:
        """Adds the core's nodes and work since the last call to the state's."""
        state, search = self._state, self._search
        state.stats.nodes += search.nodes - self._nodes
        state.clock.work += (search.work - self._work) * self._compiled
        self._nodes, self._work = search.nodes, search.work

    def send_incumbent(self) -> None:
        state, inward = self._state, self._core.inward
        known = state.value, state.cutoff
        if state.value == math.inf or known == self._sent:
            return
        self._sent, integers = known, None
        self.least_cutoff = min(self.least_cutoff, known[1])
        if self._compiled and state.best is not None:
            integers = np.nan_to_num(state.check.integers_of(state.best.original))
        value, cutoff = map(inward, known)
        self._search.set_incumbent(value, cutoff, max(value - cutoff, 0.0), integers)

    def send_cuts(self, solution: ConicSolution | None) -> None:
        if self._core.has_cones and solution is not None and solution.duals is not None:
            W = self._core.tangents(solution.duals())
            self._search.add_cuts(W.indptr.astype(np.int32), W.indices.astype(np.int32), W.data)

    def must_stop(self) -> bool:
        return self._state.clock.must_stop() or self._state.restarts.pending is not None

    def check(self, integers: Floats, point: Floats | None) -> float:
        """A bound on the points with these integers. The best of them is offered as a solution."""
        self.account()
        x = None if point is None else self._core.point(point)
        if self.defers and x is not None:
            self._defer(integers, x)
            return -math.inf
        return self._check(integers, x)

    def _defer(self, integers: Floats, x: Floats) -> None:
        """The core prunes by the point, and only the last of such points is checked."""
        state, inward = self._state, self._core.inward
        value = float(state.model.c @ x) + state.model.offset
        if value < min(state.value, self._deferred[0] if self._deferred else math.inf):
            self._deferred = value, integers, x
            cutoff = inward(value - _DEFERRED_SHARE * state.options.rel_gap * abs(value))
            tolerance = max(inward(value) - cutoff, 0.0)
            self._search.set_incumbent(inward(value), cutoff, tolerance, np.rint(integers))

    def check_deferred(self) -> None:
        """If the point fails, the tree's bound is still valid, but cannot close the gap."""
        deferred, self._deferred = self._deferred, None
        if deferred is not None:
            self._check(*deferred[1:])

    def _check(self, integers: Floats, x: Floats | None) -> float:
        if x is not None and self._takes_as_it_is(x):
            bound = -math.inf
        else:
            outcome = self._subproblems.solve(integers, x)
            bound = outcome.bound
            if self._state.options.subproblem_cuts:
                self.send_cuts(outcome.solution)
        self.send_incumbent()
        return self._core.inward(bound)

    def _takes_as_it_is(self, x: Floats) -> bool:
        """A point that passes the check, with an error lost in the gap, needs no subproblem yet."""
        state = self._state
        # A variable that is switched off must be exactly zero, since users count the others.
        x = x * (np.abs(x) > _NOISE)
        # Near a cone's face, as at the root or logarithm of zero, a slight violation is worth much.
        own_sizes = [np.full(block.family.size, 1e-100) for block in state.model.blocks]
        if self._core.has_cones and cone_violation(state.model, x, own_sizes) > _OF_OWN_SIZE:
            return False
        point = state.check.admit(x)
        if point is None or state.is_badly_scaled(point) or point.violations.linear > _NOISE:
            return False
        if is_accurate := state.gap.likely_error(point) <= state.gap.precision(point.value, point):
            state.take(point)
            self._unpolished = point if self._core.has_cones else None
        return is_accurate

    def polish(self) -> None:
        """Tangents find the value to many digits, but the point only to half as many."""
        state, point = self._state, self._unpolished
        self._unpolished = None
        if point is not None and point is state.best and point.x is not None:
            self._subproblems.solve(point.x[state.model.integers], point.x)

    def is_exhausted(self, lower: Floats, upper: Floats, bound: float) -> bool:
        return self._state.has_no_news((lower, upper), self._core.outward(bound))

    def relax(
        self, lower: Floats, upper: Floats, warm: Any, cutoff: float, is_strong_branching: bool
    ) -> NodeResult:
        state, core, box = self._state, self._core, (lower, upper)
        self.account()
        cutoff = core.outward(cutoff)
        began = state.clock.work
        at = self._still_optimal(box) or self._relaxation.solve(box, warm, cutoff)
        if self._search.nodes > 1:
            self.solves += 1
            self.solve_work += state.clock.work - began
        self._last = at if state.distinct is not None else None
        if at.bound > state.value and state.refutes(at.bound) and self._holds_incumbent(box):
            at = NodeResult(-math.inf, box, at.values, None, at.solution)
        if at.bound < cutoff and not is_strong_branching:
            self._look_for_points(at)
            self.send_incumbent()
        if not self._compiled:
            return at
        reduced_costs = (
            at.reduced_costs * core.scale
            if at.reduced_costs is not None and core.is_linear_in_objective
            else None
        )
        return replace(at, bound=core.inward(at.bound), reduced_costs=reduced_costs)

    def _still_optimal(self, box: Box) -> NodeResult | None:
        """A search for several solutions branches on integral values, so a child keeps this."""
        if (last := self._last) is None or last.values is None:
            return None
        within = (last.box[0] <= box[0]) & (box[1] <= last.box[1])
        holds = (box[0] - _UNMOVED <= last.values) & (last.values <= box[1] + _UNMOVED)
        return replace(last, box=box) if (within & holds).all() else None

    def _holds_incumbent(self, box: Box) -> bool:
        if (best := self._state.best) is None:
            return False
        if all(map(np.array_equal, box, self._state.model.box)):
            return True
        values = self._state.check.integers_of(best.original)
        return best.x is not None and bool(((box[0] <= values) & (values <= box[1])).all())

    def _look_for_points(self, at: NodeResult) -> None:
        if at.values is None:
            return
        missed, coarse = np.abs(at.values - np.rint(at.values)), self._coarse
        if missed.max(initial=0.0) < 10 * INTEGRALITY:
            self._subproblems.solve(at.values, at.solution)
        elif coarse.any() and missed[coarse].max() < 10 * INTEGRALITY:
            self._heuristics.round(at)
        elif not self._state.model.is_tiny:
            self._heuristics.at_node(at)
