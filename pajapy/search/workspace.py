"""Builds the parts that the methods on one presolved model share, and starts each method."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

from pajapy.heuristics.budget import Heuristics
from pajapy.heuristics.diving import Diving
from pajapy.heuristics.fixing import Fixer
from pajapy.heuristics.guesses import Guesses
from pajapy.heuristics.rens import Rens
from pajapy.heuristics.reweighting import Reweighting
from pajapy.heuristics.rins import Rins
from pajapy.heuristics.rounding import Rounding
from pajapy.heuristics.starts import complete
from pajapy.heuristics.vicinity import Vicinity
from pajapy.outer.approximation import Approximation
from pajapy.outer.constraint_handler import Parts
from pajapy.outer.iterative import MilpLoop
from pajapy.outer.single_tree import SingleTree
from pajapy.problem import Floats
from pajapy.relaxations.conic.relaxation import ConicRelaxation
from pajapy.relaxations.conic.solver import ConicSolver, Engines
from pajapy.relaxations.pricing.conic.items import find_items
from pajapy.relaxations.pricing.conic.master import WorkingSet
from pajapy.relaxations.protocol import Box, NodeResult, Relaxation
from pajapy.relaxations.special import Special
from pajapy.run.method import Method, Search
from pajapy.run.state import State
from pajapy.search.history import SearchHistory
from pajapy.search.methods import Entry, table
from pajapy.search.tree import Tree
from pajapy.subproblems.solver import Subproblems

SubMip = Callable[["Workspace", Box, float], bool]


class Workspace:
    """It is for the state's present model. Without a `sub_mip`, its only heuristic is rounding."""

    def __init__(
        self,
        state: State,
        engines: Engines,
        special: Special | None = None,
        sub_mip: SubMip | None = None,
        history: SearchHistory | None = None,
    ) -> None:
        self.state, self.check, self.engines, self.special = state, state.check, engines, special
        self.solver = ConicSolver(state.model, engines, state.clock)
        self.conic = ConicRelaxation(self.solver)
        self.relaxation: Relaxation = special or self._working_set() or self.conic
        if special is not None:
            special.fallback = self.conic
        self.fixer = fixer = Fixer(state.model, state.clock)
        self.subproblems = Subproblems(state, self.solver, special)
        self._rounding = Rounding(fixer, self.subproblems)
        self.diving = Diving(state, self.relaxation, fixer, self._rounding, self.subproblems)
        self.guesses = Guesses(self.complete)
        self.plain_heuristics = self.heuristics = Heuristics(state, [self._rounding])
        if sub_mip is not None and state.options.heuristics:
            self.heuristics = self._all_heuristics(sub_mip)
        self._history = history
        self._trees: list[Tree] = []

    def activate(self) -> None:
        """Makes its model the state's, since methods on different models take turns."""
        if self.state.check is not self.check:
            self.state.use(self.check)

    def _all_heuristics(self, sub_mip: SubMip) -> Heuristics:
        state, subproblems = self.state, self.subproblems
        others = (
            self._rounding,
            self.guesses,
            Reweighting(state, self.solver, self.conic, self.fixer, subproblems),
            *(kind(state, partial(sub_mip, self)) for kind in (Rens, Rins, Vicinity)),
        )
        return Heuristics(state, others)

    def complete(self, start: Floats) -> None:
        """Looks for a solution at a point of the user's, which has NaN for unknown values."""
        values, box = self.check.integers_of(start), self.state.model.box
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
        """Tells whether they are solves of the whole conic relaxation."""
        relaxation = self.relaxation
        idle = isinstance(relaxation, WorkingSet) and not relaxation.pays_at_the_root
        return idle or relaxation is self.conic

    @cached_property
    def root(self) -> NodeResult:
        return self.relaxation.solve(self.state.model.box, None, math.inf)

    def methods(self) -> list[Entry]:
        special = "" if self.special is None else self.special.name
        working_set = isinstance(self.relaxation, WorkingSet)
        return table(self.state.model, self.state.options, special, working_set)

    def start(self, method: Method) -> Search:
        if method.is_certified:
            tree = self.new_tree(method, self.heuristics)
            if self._history is not None:
                tree.learn(self._history.pseudocosts(self.state.model))
                self._trees.append(tree)
            return tree
        state, floor = self.state, self.state.bound if method.floored else -math.inf
        parts = Parts(state, self._approximation, self.subproblems, self.heuristics)
        if method.algorithm == "single_tree":
            return SingleTree(method, floor, parts)
        return MilpLoop(method, floor, parts, lambda: self.root)

    def new_tree(self, method: Method, heuristics: Heuristics, depth_first: bool = False) -> Tree:
        relaxation = self.relaxation if method.algorithm == "conic_tree" else self.conic
        tree = Tree(
            method, self.state, relaxation, self.subproblems, heuristics, depth_first=depth_first
        )
        if self.state.options.relaxation_cuts and self.conic.has_root:
            tree.host.send_cuts(self.conic.root)
        return tree

    @cached_property
    def _approximation(self) -> Approximation:
        return Approximation(self.state, lambda: self.conic.root, self.subproblems)

    def pass_on_history(self) -> None:
        history, model = self._history, self.check.presolved.model
        if history is not None and self._trees:
            largest = max(self._trees, key=lambda tree: tree.nodes)
            history.keep_pseudocosts(model, largest.pseudocosts())
