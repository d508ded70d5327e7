"""Builds the parts of one search, and hands each algorithm those that it needs."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from pajapy.heuristics.budget import Heuristics
from pajapy.heuristics.diving import Diving
from pajapy.heuristics.fixing import Fixer
from pajapy.heuristics.greedy import Greedy
from pajapy.heuristics.guesses import Guesses
from pajapy.heuristics.iterated_search import IteratedSearch
from pajapy.heuristics.local_search import LocalSearch
from pajapy.heuristics.protocol import Heuristic
from pajapy.heuristics.rens import Rens
from pajapy.heuristics.reweighting import Reweighting
from pajapy.heuristics.rins import Rins
from pajapy.heuristics.rounding import Rounding
from pajapy.heuristics.starts import complete
from pajapy.heuristics.trivial import Trivial
from pajapy.heuristics.vicinity import Vicinity
from pajapy.outer.approximation import Approximation
from pajapy.outer.constraint_handler import Parts
from pajapy.outer.iterative import iterate
from pajapy.outer.single_tree import SingleTree
from pajapy.problem import Floats
from pajapy.relaxations.conic.items import find_items
from pajapy.relaxations.conic.relaxation import ConicRelaxation
from pajapy.relaxations.conic.solver import ConicSolver, Engines
from pajapy.relaxations.conic.working_set import WorkingSet
from pajapy.relaxations.protocol import Box, NodeResult, Relaxation
from pajapy.relaxations.special import Special
from pajapy.run.method import Ending, Method
from pajapy.run.state import State
from pajapy.search.history import SearchHistory
from pajapy.search.methods import entrants, interior_point_work, is_endless
from pajapy.search.pace import run_unless_stuck
from pajapy.search.restart import Restart, restart_within
from pajapy.search.tree import Tree
from pajapy.search.trial_runs import Entrant, Race
from pajapy.search.worker_pool import Splittable, WorkerPool
from pajapy.subproblems.solver import Subproblems

_NEIGHBOURHOODS = Rens, Rins, Vicinity
_KEPT_SUBPROBLEMS = 4
_EXPENSIVE_NODE = 30  # So many of the core's nodes cost more than an interior-point solve.
_LONG_SEARCH, _WIDE_GAP = 20, 0.02  # The first counts such solves.
Explorer = Callable[["Workspace", Box, float], bool]


class Workspace:
    """Without an `explorer` of neighbourhoods, it gets only the plainest heuristics."""

    def __init__(
        self,
        state: State,
        engines: Engines,
        special: Special | None = None,
        explorer: Explorer | None = None,
        experience: SearchHistory | None = None,
    ) -> None:
        self._experience, self._is_outermost = experience, explorer is not None
        self.state, self.engines, self.special = state, engines, special
        self.solver = ConicSolver(state.model, engines, state.clock)
        self.conic = ConicRelaxation(self.solver)
        self._fixer = fixer = Fixer(state.model, state.clock)
        self.relaxation: Relaxation = special or self._working_set() or self.conic
        if special is not None:
            special.fallback = self.conic
        self.subproblems = Subproblems(state, self.solver, special)
        self._rounding = Rounding(fixer, self.subproblems)
        self.diving = Diving(state, self.relaxation, fixer, self._rounding, self.subproblems)
        self.greedy = Greedy(state.check.presolved, state.clock, self.subproblems)
        self.trivial = Trivial(state, fixer, self.subproblems)
        self.guesses = Guesses(self.complete)
        self._plain_heuristics = Heuristics(state, None, [self._rounding])
        self.heuristics = self._heuristics(explorer if state.options.heuristics else None)
        self._trees: dict[str, Tree] = {}
        self._rooted: Tree | None = None
        self._faults, self.pool = 0, WorkerPool()

    def _heuristics(self, explorer: Explorer | None) -> Heuristics:
        state = self.state
        if explorer is None:
            return self._plain_heuristics
        local = LocalSearch(state, self.solver, self.special, self.subproblems)
        reweighting = Reweighting(state, self.solver, self.conic, self._fixer, self.subproblems)
        near = (kind(state, partial(explorer, self)) for kind in _NEIGHBOURHOODS)
        others: list[Heuristic] = [
            self._rounding,
            self.guesses,
            IteratedSearch(state, local, self.special is not None),
            reweighting,
            *near,
        ]
        restarts = state.options.presolve and state.options.presolve_restart
        if restarts and self.relaxation is self.conic:
            others.insert(1, Restart(state, self.solver, self.conic))
        return Heuristics(state, local, others)

    def complete(self, start: Floats) -> None:
        """From a point of the user's, with NaN where a value is not known."""
        values, box = self.state.check.integers_of(start), self.state.model.box
        complete(values, box, self.relaxation, self.diving, self.subproblems)

    def _working_set(self) -> WorkingSet | None:
        options = self.state.options
        if not options.special_relaxations or options.algorithm not in ("auto", "conic_tree"):
            return None
        if (items := find_items(self.state.model)) is None:
            return None
        return WorkingSet(items, self.solver, self.conic, self.state.log.say)

    @property
    def has_plain_nodes(self) -> bool:
        """Whether they are solves of the whole conic relaxation."""
        relaxation = self.relaxation
        idle = isinstance(relaxation, WorkingSet) and not relaxation.pays_at_the_root
        return idle or relaxation is self.conic

    def tree(self, method: Method) -> Tree:
        """The same tree is taken up again, unless a fault has cast doubt on its bounds."""
        state = self.state
        if self._faults != state.faults:
            self._trees, self._faults = {}, state.faults
        if method.algorithm not in self._trees:
            tree = self._trees[method.algorithm] = self._new_tree(method, self.heuristics, True)
            if method.algorithm == "branch_and_cut" and self._is_outermost:
                tree.between_slices = self._help_the_core
            if self._experience is not None:
                tree.learn(self._experience.pseudocosts(state.model))
        return self._trees[method.algorithm]

    def _help_the_core(self, tree: Tree) -> None:
        """Where its nodes are expensive, local search and presolved neighbourhoods pay too."""
        state, at = self.state, tree.latest()
        if state.options.presolve and state.options.presolve_restart and self.special is None:
            restart_within(state, at.box, tree.host.least_cutoff, tree.work)
        solve = interior_point_work(state.model)
        is_long = tree.work > _LONG_SEARCH * (solve + 0.02) and not state.open_gap < _WIDE_GAP
        if state.options.heuristics and is_long and _EXPENSIVE_NODE * tree.solve_work > solve:
            self.heuristics.at_node(at)

    def entrants(self) -> list[Entrant]:
        state, working_set = self.state, isinstance(self.relaxation, WorkingSet)
        special = self.special is not None
        return entrants(state.model, state.options, state.trusts_milp, special, working_set)

    def _new_tree(self, method: Method, heuristics: Heuristics, whole: bool) -> Tree:
        state, method = self.state, Method(method.algorithm)
        relaxation = self.relaxation if method.algorithm == "conic_tree" else self.conic
        tree = Tree(method, state, relaxation, self.subproblems, heuristics, self.pool, whole)
        if state.options.relaxation_cuts and "root" in vars(self.conic):
            tree.host.send_cuts(self.conic.root)
        return tree

    @cached_property
    def _approximation(self) -> Approximation:
        known = Approximation(self.state, lambda: self.conic.root, self.subproblems)
        if self._experience is not None and self.state.options.subproblem_cuts:
            for duals in self._experience.duals(self.state.model):
                known.keep(known.outer.dual_cuts(duals, None))
        return known

    def pass_on_experience(self) -> None:
        if (experience := self._experience) is None:
            return
        if self._trees:
            largest = max(self._trees.values(), key=lambda tree: tree.nodes)
            experience.keep_pseudocosts(self.state.model, largest.knowledge())
        if "_approximation" in vars(self):
            lowest = [self.subproblems.best, *self.subproblems.take_lowest()][:_KEPT_SUBPROBLEMS]
            experience.keep_duals(self.state.model, [s.duals() for s in lowest if s and s.duals])

    def bare_tree(self, method: Method, box: Box) -> Splittable:
        """One that searches only the subtrees that it is given, and only rounds for points."""
        plain = self._plain_heuristics
        if method.algorithm == "single_tree":
            parts = replace(self._parts, heuristics=plain)
            return SingleTree(method, -math.inf, parts, self.pool, whole=False)
        if method.algorithm == "conic_tree":
            return self._new_tree(method, plain, whole=False)
        if self._rooted is None:
            tree = self._new_tree(method, plain, whole=True)
            tree.keep_only_the_root()
            self._rooted = tree
        return self._rooted

    def start_from(self, knowledge: Any) -> None:
        """That of a single tree."""
        self._approximation.start_from(*knowledge)

    def look_for_points(self, work: float) -> None:
        """With the heuristics alone."""
        if work > 0:
            self.heuristics.spend(work, self._root)

    @cached_property
    def _root(self) -> NodeResult:
        return self.relaxation.solve(self.state.model.box, None, math.inf)

    @property
    def _parts(self) -> Parts:
        return Parts(
            self.state, self._approximation, self.subproblems, self.heuristics, self._rounding
        )

    def race(self, entrants: list[Entrant], before_conic_tree: Callable[[], None]) -> None:
        """Only the leader has the workers. SCIP's tree does without: each would need its root."""
        alone, state = WorkerPool(), self.state

        def plant(method: Method) -> Splittable:
            if not method.is_certified:
                return stack.enter_context(
                    contextlib.closing(SingleTree(method, -math.inf, self._parts, alone))
                )
            if method.algorithm == "conic_tree":
                before_conic_tree()
            (tree := self.tree(method)).pool = alone
            return tree

        def lead(leader: Splittable) -> None:
            if isinstance(leader, Tree):
                for tree in self._trees.values():
                    tree.pool = self.pool if tree is leader else alone

        with contextlib.ExitStack() as stack:
            try:
                Race(state, entrants, plant, lead).run(is_endless(state.model))
            finally:
                for tree in self._trees.values():
                    tree.pool = self.pool

    def run(self, method: Method, work: float = math.inf) -> Ending:
        """An unbounded MILP is tried again with the known bound as a row."""
        state = self.state
        if method.is_certified:
            tree = self.tree(method)
            return run_unless_stuck(state, tree) if method.paced else tree.run(work)
        ending = self._approximate(method, -math.inf, work)
        if ending is Ending.UNBOUNDED and state.bound > -math.inf:
            return self._approximate(method, state.bound, work)
        return ending

    def _approximate(self, method: Method, floor: float, work: float) -> Ending:
        if method.algorithm == "iterative":
            parts = self.state, self._approximation, self.subproblems
            return iterate(method, floor, *parts, lambda: self.heuristics.at_node(self._root))
        with contextlib.closing(SingleTree(method, floor, self._parts, self.pool)) as tree:
            return tree.run(work)
