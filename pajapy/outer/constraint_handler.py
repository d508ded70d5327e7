"""Steers one SCIP tree: cuts at fractional nodes, and subproblems at integer points."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pajapy.engines.mip.protocol import FEASIBILITY
from pajapy.engines.mip.scip_tree import Enforcement, ScipNode, ScipTree
from pajapy.heuristics.budget import Heuristics
from pajapy.outer.approximation import Approximation
from pajapy.outer.cuts import Cuts
from pajapy.problem import Floats
from pajapy.relaxations.protocol import NodeResult
from pajapy.run.solution_check import CheckedSolution
from pajapy.run.state import State
from pajapy.subproblems.solver import Subproblems

_MOST_NODE_ROUNDS = 5  # of separation, at a fractional node below the root
_PROMISING_ROUNDS = 3  # another is worth its LP while so many like the last could close the node
_LEAST_DEPTH = 1e-6
_SHALLOW = 0.05  # of the deepest cut's violation; below the root, lesser cuts are left out
_ROUNDS_BEFORE_BRANCHING = 10  # at an integer point whose value is known
_ROUND_WORK = 3e-4, 5e-7  # of an LP and its separation: fixed, and for each row and column
_MOST_ROUNDS = 200  # at any one node


@dataclass(frozen=True)
class Parts:
    state: State
    known: Approximation
    subproblems: Subproblems
    heuristics: Heuristics


class Leave(Exception):
    """Leaves SCIP's callback, once the search is over."""


class ConstraintHandler:
    """Enforces the cones in SCIP's tree, whose objective is `scale` times the model's."""

    def __init__(self, parts: Parts, scale: float) -> None:
        state, known = parts.state, parts.known
        self._state, self._known, self._outer, self.scale = state, known, known.outer, scale
        self._subproblems, self._heuristics = parts.subproblems, parts.heuristics
        self._options = state.options
        self.nodes, self.pause_at, self._scips_bound = 0, math.inf, -math.inf
        self._least_pruned = math.inf  # It is the least bound of the nodes that were closed here.
        self._handed: CheckedSolution | None = None
        self._node, self._rounds, self._enforcements, self._last_bound = -1, 0, 0, -math.inf
        self._charged = 0.0

    @property
    def bound(self) -> float:
        return min(self._scips_bound / self.scale, self._least_pruned)

    def count(self, nodes: int, bound: float) -> None:
        """Records SCIP's own node count and dual bound."""
        self._state.stats.nodes += nodes - self.nodes
        self.nodes, self._scips_bound = nodes, bound

    def _hand_over(self, tree: ScipTree) -> None:
        if self._state.best is not self._handed and (x := self._known.start()) is not None:
            self._handed = self._state.best
            tree.add_solution(x)

    def _arrive(self, tree: ScipTree, node: ScipNode) -> float:
        state = self._state
        if node.number != self._node:
            self._node, self._last_bound = node.number, -math.inf
            self._rounds = self._enforcements = 0
        self.count(tree.nodes(), tree.bound())
        effort = self._effort(tree)
        state.clock.work, self._charged = state.clock.work + effort - self._charged, effort
        if self.bound < math.inf or state.best is not None:
            state.raise_bound(self.bound, certified=False)
        if state.clock.work >= self.pause_at and node.depth:
            tree.pause()
        if state.is_over():
            raise Leave
        self._hand_over(tree)
        return node.bound / self.scale

    def _effort(self, tree: ScipTree) -> float:
        """Returns a deterministic estimate of the seconds spent in this tree."""
        model = self._state.model
        node = 1e-4 + 2.5e-4 * len(model.blocks)
        iteration = 2e-5 + 1e-8 * (model.A.shape[0] + self._outer.width)
        return node * tree.nodes() + iteration * tree.lp_iterations()

    def _prune(self, bound: float) -> Enforcement:
        self._least_pruned = min(self._least_pruned, bound)
        return Enforcement.PRUNE

    def at_fractional(self, tree: ScipTree, node: ScipNode) -> Enforcement:
        state, bound = self._state, self._arrive(tree, node)
        if bound >= state.cutoff:
            return self._prune(bound)
        self._rounds += 1
        state.clock.work += _ROUND_WORK[0] + _ROUND_WORK[1] * tree.lp_size()
        gain, self._last_bound = bound - self._last_bound, bound
        spent = self._rounds > _MOST_NODE_ROUNDS or _PROMISING_ROUNDS * gain < state.cutoff - bound
        if node.depth and self._rounds > 1 and spent:
            return Enforcement.NOTHING
        x = tree.lp_point()
        if self._rounds == 1 or not node.depth:
            self._look_for_points(tree, bound, x)
        if not self._options.separation_cuts:
            return Enforcement.NOTHING
        with state.clock.charging("cuts"):
            cuts = self._outer.separate(x, _LEAST_DEPTH)
            if node.depth and len(cuts) > 1:
                cuts = self._deepest(cuts, x)
            tree.add_cuts(cuts.listed(), to_lp=True, to_pool=False)
        return Enforcement.CUT if len(cuts) else Enforcement.NOTHING

    def _deepest(self, cuts: Cuts, x: Floats) -> Cuts:
        depth = cuts.shortfalls(x)
        return cuts.only(depth >= _SHALLOW * depth.max())

    def _look_for_points(self, tree: ScipTree, bound: float, x: Floats) -> None:
        """Runs the heuristics. The cuts of a new incumbent go to the pool."""
        state, model, before = self._state, self._state.model, self._state.value
        solved = len(self._subproblems)
        self._heuristics.at_node(NodeResult(bound, model.box, x[model.integers]))
        if state.is_over() or (len(self._subproblems) > solved and not state.begin_iteration()):
            raise Leave
        self._hand_over(tree)
        if state.value < before and self._options.subproblem_cuts:
            cuts = self._known.cuts_from(self._subproblems.best)
            with state.clock.charging("cuts"):
                tree.add_cuts(cuts.listed(), to_lp=False, to_pool=True)

    def _solve_subproblem(
        self, tree: ScipTree, integers: Floats, x: Floats | None
    ) -> tuple[float, int]:
        """Returns the subproblem's dual bound, and how many cuts violated by x entered the LP."""
        state, before = self._state, self._state.value
        outcome = self._subproblems.solve(integers, None if x is None else x[: state.model.n])
        if outcome.solution is None:
            return outcome.bound, 0
        self._hand_over(tree)
        if not state.begin_iteration():
            raise Leave
        if not self._options.subproblem_cuts or (x is None and state.value == before):
            return outcome.bound, 0
        cuts = self._known.cuts_from(outcome.solution)
        violated = np.zeros(len(cuts), bool) if x is None else cuts.violations(x) > 2 * FEASIBILITY
        with state.clock.charging("cuts"):
            now, later = cuts.only(violated), cuts.only(~violated)
            tree.add_cuts(now.listed(), to_lp=True, to_pool=True)
            if state.value < before:
                tree.add_cuts(later.listed(), to_lp=False, to_pool=True)
        return outcome.bound, len(now)

    def at_integer(self, tree: ScipTree, node: ScipNode, x: Floats, solved: bool) -> Enforcement:
        state, model, bound = self._state, self._state.model, self._arrive(tree, node)
        if bound >= state.cutoff:
            return self._prune(bound)
        self._enforcements += 1
        known, added = self._solve_subproblem(tree, x[model.integers], x if solved else None)
        if bound >= state.cutoff:
            return self._prune(bound)
        if added:
            return Enforcement.CUT
        patience = _ROUNDS_BEFORE_BRANCHING if known >= state.cutoff else _MOST_ROUNDS
        if solved and self._enforcements <= patience and self._options.separation_cuts:
            with state.clock.charging("cuts"):
                cuts = self._outer.separate(x)
                tree.add_cuts(cuts.listed(), to_lp=True, to_pool=False)
            if len(cuts):
                return Enforcement.CUT
        if known < state.cutoff:  # the subproblem failed, so the LP's point is the best we have
            state.offer(x[: model.n])
            if bound >= state.cutoff:
                return self._prune(bound)
        lower, upper = tree.integer_bounds()
        if (lower == upper).all():
            return self._prune(max(bound, known))
        hopeless = known < state.cutoff and not np.isfinite(upper - lower).all()
        return Enforcement.BRANCHED if not hopeless and tree.branch() else self._prune(bound)
