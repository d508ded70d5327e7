"""What only the leading method gets: the other cores, restarts, and the Python heuristics."""

from __future__ import annotations

from typing import Any

from pajapy.driver.lazy import LazyConstraints
from pajapy.parallel.cores import cores
from pajapy.parallel.executors import open_workers
from pajapy.parallel.scheduler import Scheduler
from pajapy.relaxations.conic.relaxation import interior_point_work
from pajapy.run.method import Search
from pajapy.run.state import State
from pajapy.search.restart import restart_within
from pajapy.search.tree import Tree
from pajapy.search.workspace import Workspace

_EXPENSIVE_NODE = 30  # So many of the core's nodes cost more than an interior-point solve.
_LONG_SEARCH, _WIDE_GAP = 20, 0.02  # The first counts such solves.
_REVIEW_WORK = 0.03  # A search that ends sooner gains nothing from a smaller model.
_THREADS_FROM = 0.02  # A search that ends sooner gains nothing from threads.


class Leader:
    def __init__(self, state: State, executor: Any, lazy: LazyConstraints | None) -> None:
        self._state, self._executor, self._lazy = state, executor, lazy
        self._tree: Tree | None = None
        self._has_cores = False

    def appoint(self, space: Workspace, search: Search) -> None:
        """Hands the cores to this search, once it is expected to be long enough for them."""
        state, options = self._state, self._state.options
        if search is not self._tree:
            if self._tree is not None:
                self._tree.close()
            self._tree, self._has_cores = search if isinstance(search, Tree) else None, False
        expected = state.clock.work + interior_point_work(state.model)
        if (tree := self._tree) is None or self._has_cores or expected < _THREADS_FROM:
            return
        self._has_cores, executor = True, self._executor
        if executor is None and tree.is_compiled:
            tree.threads = cores(options)
        elif executor is not None or options.threads != 1:
            tree.pool = Scheduler(
                state,
                tree,
                space.special is not None,
                lambda: open_workers(executor, options.threads, cores(options)),
            )

    def after_turn(self, space: Workspace, search: Search) -> None:
        self.appoint(space, search)
        if (tree := self._tree) is not None:
            self._set_aside_slack_constraints(space, tree)
            if tree.is_compiled:
                self._help_the_core(space, tree)

    def _set_aside_slack_constraints(self, space: Workspace, tree: Tree) -> None:
        state, best = self._state, self._state.best
        if self._lazy is None or state.clock.work < _REVIEW_WORK or state.is_over():
            return
        root = space.conic.root.x if space.conic.has_root else tree.root_solution()
        if root is not None:
            solutions = [root] if best is None or best.x is None else [root, best.x]
            state.restarts.pending = self._lazy.review(space.check.presolved, solutions)
            self._lazy = None

    def _help_the_core(self, space: Workspace, tree: Tree) -> None:
        """Where its nodes are expensive, neighbourhoods that are presolved pay too."""
        state, options, at = self._state, self._state.options, tree.latest()
        if options.presolve and options.presolve_restart:
            restart_within(state, at.box, tree.host.least_cutoff, tree.work)
        solve = interior_point_work(state.model)
        is_long = tree.work > _LONG_SEARCH * (solve + 0.02) and not state.open_gap < _WIDE_GAP
        if options.heuristics and is_long and _EXPENSIVE_NODE * tree.solve_work > solve:
            space.heuristics.at_node(at)
