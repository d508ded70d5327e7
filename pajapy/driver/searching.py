"""One search, from a presolved model to its end or to a request for a restart."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pajapy.checkpoint.keeper import Keeper, Lineage
from pajapy.driver.leader import Leader
from pajapy.driver.presolving import Presolver
from pajapy.driver.root import Root, take_steps
from pajapy.driver.warm_start import WarmStart
from pajapy.model.propagation import Infeasible
from pajapy.presolve.step import Presolved
from pajapy.problem import Floats
from pajapy.relaxations.conic.solver import Engines
from pajapy.relaxations.protocol import NodeResult
from pajapy.relaxations.special import Special
from pajapy.run.method import PRESOLVE, Method, Search
from pajapy.run.restart import Restart
from pajapy.run.state import State
from pajapy.search.sub_mip import solve_sub_mip
from pajapy.search.tree import Tree
from pajapy.search.trial_runs import TrialRuns
from pajapy.search.workspace import Workspace


@dataclass(frozen=True)
class Shared:
    """All the searches of one solve use these."""

    state: State
    engines: Engines
    warm: WarmStart
    keeper: Keeper
    executor: Any
    settle_unbounded: Callable[[], None]


class Searching:
    """A `lineage` is given if the model is what a restart has left of an earlier one."""

    def __init__(
        self,
        shared: Shared,
        presolver: Presolver,
        presolved: Presolved,
        special: Special | None,
        lineage: Lineage | None,
    ) -> None:
        self._shared, self._state, self._presolver = shared, shared.state, presolver
        self._leader = Leader(shared.state, shared.executor, presolver.lazy)
        # A special relaxation's model comes before that of the general methods.
        self._roots: list[Root] = []
        self._lineages: dict[Workspace, Lineage] = {}
        self._has_begun = False
        self._add_model(presolved, special, lineage)

    def _add_model(
        self, model: Presolved, special: Special | None, lineage: Lineage | None
    ) -> None:
        state, warm = self._state, self._shared.warm
        state.use(replace(state.check, presolved=model, on_refusal=self._on_refusal))
        space = Workspace(state, self._shared.engines, special, solve_sub_mip, warm.history)
        self._roots.append(Root(space, self._on_no_bound, warm.dives))
        self._lineages[space] = lineage or Lineage.of(model.model, self._presolver.aside)

    def _on_refusal(self, presolved: Presolved, x: Floats) -> None:
        state, lazy = self._state, self._presolver.lazy
        if lazy is not None and state.restarts.pending is None:
            state.restarts.pending = lazy.take_back(presolved, x)

    def _take_all_back(self) -> None:
        """The constraints that were set aside may be all that bounds the problem."""
        state, lazy = self._state, self._presolver.lazy
        if lazy is not None and state.restarts.pending is None:
            state.restarts.pending = lazy.take_all_back()

    def _on_no_bound(self) -> None:
        self._take_all_back()
        if self._state.restarts.pending is None:
            self._shared.settle_unbounded()

    def run(self, starts: Sequence[Floats], guesses: list[Floats]) -> None:
        self._roots[0].space.guesses.points = guesses
        take_steps(self._state, lambda: self._complete(starts), self._run_methods)

    def lineage_after(self, restart: Restart) -> Lineage | None:
        """Returns the lineage of a restart's model, if that only narrows the last one."""
        if restart.box is None:
            return None
        (space,) = (root.space for root in self._roots if root.space.check is self._state.check)
        return self._lineages[space].narrowed(space.check.presolved.model, restart.box)

    def pass_on_history(self) -> None:
        for root in self._roots:
            root.space.pass_on_history()

    def _complete(self, starts: Sequence[Floats]) -> None:
        state, space = self._state, self._roots[0].space
        for start in starts if state.best is None else [state.best.original, *starts]:
            if not state.is_over():
                space.complete(start)
        while state.best is None and space.guesses.is_ready() and not state.is_over():
            space.heuristics.at_root(space.guesses, NodeResult(-math.inf, state.model.box))
        if not state.model.n:
            state.stats.method = PRESOLVE
            state.raise_bound(space.subproblems.solve(np.empty(0)).bound)

    def _run_methods(self) -> None:
        entries, waiting = self._roots[0].space.methods(), self._shared.keeper.waiting
        if waiting is not None and self._state.options.algorithm == "auto":
            entries.sort(key=lambda entry: entry.method.name != waiting.method)
        runs = TrialRuns(self._state, entries, self._begin, self._after_turn, self._take_all_back)
        with contextlib.closing(runs):
            runs.run(self._shared.warm.work_limit)

    def _root_for(self, method: Method) -> Root:
        """Beside a special relaxation, the general methods get the model in its strongest form."""
        roots, first = self._roots, self._roots[0].space
        if method.algorithm == "conic_tree":
            return roots[0]
        if first.special is not None and len(roots) == 1:
            with contextlib.suppress(Infeasible):  # The special relaxation will find that too.
                general = self._presolver.reformulate(first.check.presolved)
                if general.model.n:
                    self._add_model(general, None, None)
        return roots[-1]

    def _begin(self, method: Method) -> tuple[Workspace, Search]:
        root, keeper = self._root_for(method), self._shared.keeper
        space, lineage = root.space, self._lineages[root.space]
        leads, self._has_begun = not self._has_begun, True
        space.activate()
        if leads and method.is_certified:
            keeper.replay_restarts(lineage)

        def equip(tree: Tree) -> None:
            if leads:
                self._leader.appoint(space, tree)
                keeper.follow(tree, lineage)
                keeper.resume(tree, lineage)

        return space, root.start(method, equip)

    def _after_turn(self, space: Workspace, search: Search) -> None:
        if isinstance(search, Tree):
            self._shared.keeper.follow(search, self._lineages[space])
        self._leader.after_turn(space, search)
