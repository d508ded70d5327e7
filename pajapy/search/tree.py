"""The compiled tree, as one of the search's methods. It can be run for a while, and taken up again.

As `branch_and_cut` it bounds its nodes itself, and hands only those on which it fails to a Python
relaxation. As `conic_tree` it hands over all of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pajapy.core import _native
from pajapy.heuristics.budget import Heuristics
from pajapy.problem import Floats
from pajapy.relaxations.polyhedral.core_model import CoreModel
from pajapy.relaxations.protocol import Box, NodeResult, Relaxation
from pajapy.run.method import Ending, Method
from pajapy.run.state import State
from pajapy.search.host import Host
from pajapy.search.subtrees import Subtree, changes_between
from pajapy.search.worker_pool import WorkerPool
from pajapy.subproblems.solver import Subproblems

# The tree gives up once this many nodes, and this share of all, were left without a bound.
_MOST_FAILURES, _MOST_FAILING = 50, 0.2
_SLICE = 0.01  # work between two looks at the workers and the limits
_NODE_WORK = 2e-5  # of a node that Python bounds, beside the relaxation's
_MOST_GIVEN = 200  # open nodes in one task, about as many as it can visit
_NO_LIMIT = 2**60


class Tree:
    """A `plain` one has no linear cuts and no heuristics, which a short search would not repay.

    Only under a node limit does that dive, so as not to end without a solution.
    """

    def __init__(
        self,
        method: Method,
        state: State,
        relaxation: Relaxation,
        subproblems: Subproblems,
        heuristics: Heuristics,
        plain: bool = False,
    ) -> None:
        self.method, self._state, self.pool = method, state, WorkerPool()
        self._is_compiled = compiled = method.algorithm == "branch_and_cut"
        self._core = core = CoreModel(state.model, rows_only=not compiled)
        settings, priorities = _settings(state, compiled, relaxation.cheap), _priorities(state)
        if plain:
            settings.linear_cuts = settings.sub_searches = False
            settings.dives = state.options.node_limit is not None
        self._search = search = _native.Search(core.native, settings, priorities, compiled)
        self.host = Host(state, core, search, relaxation, subproblems, heuristics, compiled)
        self.box: Box = state.model.box
        search.add_node(-math.inf, 0, np.empty(0), None)

    @property
    def nodes(self) -> int:
        return self._search.nodes

    @property
    def bound(self) -> float:
        return self._core.outward(self._search.bound)

    @property
    def solve_work(self) -> float:
        """That of one node's relaxation in the mean, or NaN before there has been one."""
        if self._is_compiled:
            return self._search.solve_work
        return self.host.solve_work / self.host.solves if self.host.solves else math.nan

    @property
    def work(self) -> float:
        return self._search.work

    @property
    def has_cones(self) -> bool:
        return self._core.has_cones

    @property
    def cut_gain(self) -> float:
        """The share of the root's gap that linear cuts have closed."""
        return self._search.cut_gain

    def root_solution(self) -> Floats | None:
        """Returns that of the core's own relaxation, once it has one."""
        x = self._search.root_solution()
        return None if x is None else self._core.point(x)

    def latest(self) -> NodeResult:
        """The last node's solution, in the box that holds all solutions below the cutoff."""
        return NodeResult(self.bound, self._search.global_bounds(), self._search.last_solution())

    def run(self, work: float = math.inf, patient: bool = True) -> Ending:
        """Until the clock's work has grown by this much. Unless `patient`, one failure ends it."""
        state, search = self._state, self._search
        end = state.clock.work + work
        while True:
            state.raise_bound(min(self.pool.serve(), self.bound))
            if state.is_over():
                self.host.polish()
                return Ending.OVER
            if not search.open and self.pool.wait():
                continue
            failing = search.failures > max(_MOST_FAILURES, _MOST_FAILING * search.nodes)
            if failing or not search.open or (search.failures and not patient):
                return Ending.STALLED
            if state.clock.work >= end:
                return Ending.PAUSED
            if (left := state.nodes_left()) == 0:
                return Ending.OVER
            self._advance(min(_SLICE, end - state.clock.work), left or _NO_LIMIT)

    def close(self) -> None:
        self.pool.close()
        self.pool = WorkerPool()

    def _advance(self, work: float, nodes: int) -> None:
        state, search, host = self._state, self._search, self.host
        host.send_incumbent()
        if not self._is_compiled:
            state.clock.work += _NODE_WORK
            try:
                return search.run(host, math.inf, 1)
            finally:
                host.account()
        try:
            with state.clock.charging("mip"):
                search.run(host, work, nodes)
        finally:
            host.account()
        return host.check_deferred()

    def keep_only_the_root(self) -> None:
        """For a worker: the root's cuts and basis then serve the subtrees that it is given."""
        self.host.send_incumbent()
        self._search.run(self.host, math.inf, 1)
        self.host.account()
        self.give(1.0)

    def give(self, share: float) -> list[Subtree]:
        """Every other one of the best, so that both trees work where the bound is."""
        count, every = self._search.open, 1
        if share < 1:
            count, every = min(round(share * (count - 1)), _MOST_GIVEN), 2
        given = self._search.split_off(count, every) if count > 0 else []
        return [Subtree(self._core.outward(node[0]), *node[1:]) for node in given]

    def take(self, subtrees: list[Subtree], closed: float = math.inf) -> None:
        for bound, depth, changes, warm in subtrees:
            self._search.add_node(self._core.inward(bound), depth, changes, warm)
        self._search.close(self._core.inward(closed))

    def start_with(self, points: Sequence[Floats]) -> None:
        """Each of these values of the integers is a node of its own, and comes first."""
        if not self._state.is_watched:  # they are solved faster from the root's basis
            self._advance(_SLICE, 1)
        for integers in reversed(points):
            values = np.clip(np.rint(integers), *self.box)
            self._search.add_node(-math.inf, 1, changes_between(self.box, (values, values)), None)

    def pseudocosts(self) -> Floats:
        """Returns the counts and then the sums, each down and up."""
        counts, sums = self._search.pseudocosts().reshape(2, 2, -1)
        return np.array([counts, sums / self._core.scale])

    def learn(self, pseudocosts: Floats) -> None:
        self._search.add_pseudocosts((pseudocosts * [[[1]], [[self._core.scale]]]).ravel())


def _settings(state: State, compiled: bool, cheap: bool) -> _native.Settings:
    settings, options = _native.Settings(), state.options
    settings.seed, settings.enumerates = options.seed, state.distinct is not None
    settings.probes = options.presolve and options.presolve_probing
    settings.dives, settings.heuristic_effort = compiled, options.heuristic_effort
    settings.sub_searches = compiled and options.heuristics and state.distinct is None
    if not compiled:
        settings.reliability, settings.lookahead = int(cheap), 4
        settings.relaxes_leaves = cheap
        settings.plunging_share, settings.free_trials = 0.3, 1.2e7
    return settings


def _priorities(state: State) -> np.ndarray:
    """An integer in the hundreds is nearly continuous, so it is branched on last."""
    coarse = state.model.sizes[state.model.integers] == 1
    return (coarse if state.distinct is None else state.distinct).astype(np.int32)
