"""What only the leading method gets: the other cores, restarts, and the Python heuristics."""

from __future__ import annotations

from typing import Any

from pajapy.driver.lazy import LazyConstraints
from pajapy.parallel.cores import cores
from pajapy.parallel.executors import open_workers
from pajapy.parallel.scheduler import Scheduler
from pajapy.relaxations.conic.relaxation import interior_point_work
from pajapy.run.method import BRANCH_AND_CUT, Search
from pajapy.run.state import State
from pajapy.search.restart import restart_within
from pajapy.search.tree import Tree
from pajapy.search.workspace import Workspace

_EXPENSIVE_NODE = 30  # So many of the core's nodes cost more than an interior-point solve.
_LONG_SEARCH, _WIDE_GAP = 20, 0.02  # The first counts such solves.
_REVIEW_WORK = 0.03  # A search that ends sooner gains nothing from a smaller model.


class Leader:
    def __init__(self, state: State, executor: Any, lazy: LazyConstraints | None) -> None:
        self._state, self._executor, self._lazy = state, executor, lazy
        self._tree: Tree | None = None

    def after_turn(self, space: Workspace, search: Search) -> None:
        if search is not self._tree:
            self.close()
            if isinstance(search, Tree):
                self._tree = search
                self._give_cores(space, search)
        if (tree := self._tree) is not None:
            self._set_aside_slack_constraints(space, tree)
            if tree.method == BRANCH_AND_CUT:
                self._help_the_core(space, tree)

    def close(self) -> None:
        if self._tree is not None:
            self._tree.close()
        self._tree = None

    def _give_cores(self, space: Workspace, tree: Tree) -> None:
        options = self._state.options
        if self._executor is not None or options.threads != 1:
            tree.pool = Scheduler(
                self._state,
                tree,
                space.special is not None,
                lambda: open_workers(self._executor, options.threads, cores(options)),
            )

    def _set_aside_slack_constraints(self, space: Workspace, tree: Tree) -> None:
        state, best = self._state, self._state.best
        if self._lazy is None or state.clock.work < _REVIEW_WORK or state.is_over():
            return
        root = space.conic.root.x if space.conic.has_root else tree.root_solution()
        if root is not None:
            solutions = [root] if best is None or best.x is None else [root, best.x]
            state.restart = self._lazy.review(space.check.presolved, solutions)
            self._lazy = None

    def _help_the_core(self, space: Workspace, tree: Tree) -> None:
        """Where its nodes are expensive, local search and presolved neighbourhoods pay too."""
        state, options, at = self._state, self._state.options, tree.latest()
        if options.presolve and options.presolve_restart:
            restart_within(state, at.box, tree.host.least_cutoff, tree.work)
        solve = interior_point_work(state.model)
        is_long = tree.work > _LONG_SEARCH * (solve + 0.02) and not state.open_gap < _WIDE_GAP
        if options.heuristics and is_long and _EXPENSIVE_NODE * tree.solve_work > solve:
            space.heuristics.at_node(at)
