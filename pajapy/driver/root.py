"""What a method needs before its first turn: a first solution, and the continuous relaxation."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pajapy.heuristics.trivial import Trivial
from pajapy.model.model import ConicModel
from pajapy.model.scaling import is_huge
from pajapy.relaxations.conic.relaxation import interior_point_work
from pajapy.relaxations.conic.solver import usable
from pajapy.relaxations.protocol import NodeResult
from pajapy.run.backoff import Backoff
from pajapy.run.method import Ending, Method, Search
from pajapy.run.state import Contradiction, State
from pajapy.search.tree import Tree
from pajapy.search.workspace import Workspace

_FIRST_TURN = 0.01
_SLOW_ROOT = 0.02  # A solution is guessed before a root that takes more work than this.


def take_steps(state: State, *steps: Callable[[], None]) -> None:
    """Takes each unless the search is over. A wrong bound is dropped, and ends only its step."""
    for step in steps:
        if state.is_over():
            return
        try:
            step()
        except Contradiction as trouble:
            state.log.say(f"Trouble at the root: {trouble}")


class Root:
    """`on_no_bound` is called if the relaxation has none, so that the model may be unbounded."""

    def __init__(self, space: Workspace, on_no_bound: Callable[[], None], dives: Backoff) -> None:
        self.space, self._state = space, space.state
        self._on_no_bound, self._dives = on_no_bound, dives
        self._is_prepared = False

    def start(self, method: Method, equip: Callable[[Tree], None]) -> Search:
        """`equip` gets a new tree before that does any work."""
        if not method.is_compiled or self._state.options.node_limit == 0:
            self._prepare()
        search = self.space.start(method)
        if not isinstance(search, Tree):
            return search
        take_steps(self._state, lambda: equip(search))
        if search.is_compiled:
            take_steps(self._state, lambda: self._start_the_core(search))
        return search

    def _prepare(self) -> None:
        if not self._is_prepared:
            self._is_prepared = True
            take_steps(self._state, self._guess, self._solve_relaxation, self._dive)

    def _start_the_core(self, tree: Tree) -> None:
        """A root that tangents close in on slowly takes those of an interior-point solution."""
        state = self._state
        ending = tree.run(_FIRST_TURN + interior_point_work(state.model), patient=False)
        if ending is Ending.STALLED:
            self._prepare()
        elif ending is Ending.PAUSED and not tree.nodes and tree.has_cones:
            take_steps(state, self._guess, self._solve_relaxation)
            if state.options.relaxation_cuts and not state.is_over():
                tree.host.send_cuts(self.space.conic.root)

    def _may_search(self) -> bool:
        return 0 not in (self._state.options.node_limit, self._state.options.iteration_limit)

    def _goes_to_a_milp_engine(self) -> bool:
        state = self._state
        return not (
            state.model.blocks or state.options.algorithm in ("conic_tree", "branch_and_cut")
        )

    def _guess(self) -> None:
        state, space = self._state, self.space
        is_conic = state.model.blocks and space.special is None
        is_slow = is_conic and interior_point_work(state.model) > _SLOW_ROOT
        if not (is_slow and state.options.heuristics and self._may_search()):
            return
        if state.best is None:
            trivial = Trivial(state, space.fixer, space.subproblems)
            space.heuristics.at_root(trivial, NodeResult(-math.inf, state.model.box))

    def _solve_relaxation(self) -> None:
        state, model, space = self._state, self._state.model, self.space
        if self._goes_to_a_milp_engine() and _is_bounded_by_its_box(model):
            return
        if space.special is not None:
            state.log.say(f"Structure: {space.special.description}")
            if (bound := space.special.root_bound(model.box)) > -math.inf:
                return None if state.refutes(bound) else state.raise_bound(bound)
        root = space.conic.root
        if root.bound == -math.inf:
            self._on_no_bound()
        if root.x is not None and is_huge(model, root.x) and not state.unbounded:
            check = state.check
            state.restarts.request_rescaling(
                check.standard.user_point(check.presolved.postsolve(root.x))
            )
        state.restarts.root_failed = not usable(root)
        state.gap.confirm_nonzero(root.value, root.bound)
        if not state.refutes(root.bound):
            state.raise_bound(root.bound)

    def _dive(self) -> None:
        state, space, cutoff = self._state, self.space, self._state.cutoff
        plunges = state.options.algorithm in ("auto", "conic_tree") and state.model.is_tiny
        if self._goes_to_a_milp_engine() or plunges or not self._may_search():
            return
        if state.lacks_solution or (self._dives.is_due() and not state.stats.nodes):
            space.heuristics.at_root(space.diving, space.root)
            self._dives.note(paid=state.value < cutoff)


def _is_bounded_by_its_box(model: ConicModel) -> bool:
    cheap_side = np.where(model.c > 0, model.lower, model.upper)
    return bool(np.isfinite(cheap_side[model.c != 0]).all())
