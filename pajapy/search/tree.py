"""The compiled tree, as one of the search's methods. It can be run for a while, and taken up again.

As `branch_and_cut` it bounds its nodes itself, and hands only those on which it fails to a Python
relaxation. As `conic_tree` it hands over all of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pajapy.core import _native
from pajapy.heuristics.budget import Heuristics
from pajapy.problem import Floats
from pajapy.relaxations.polyhedral.core_model import CoreModel
from pajapy.relaxations.protocol import NodeResult, Relaxation
from pajapy.run.method import WITHOUT_LINEAR_CUTS, Ending, Method
from pajapy.run.state import State
from pajapy.search import subtrees
from pajapy.search.host import Host
from pajapy.search.subtrees import Subtrees
from pajapy.search.worker_pool import WorkerPool
from pajapy.subproblems.solver import Subproblems

# The tree gives up once this many nodes, and this share of all, were left without a bound.
_MOST_FAILURES, _MOST_FAILING = 50, 0.2
_SLICE, _THREADED_SLICE = 0.01, 0.25  # They are the work between two looks at workers and limits.
_THREAD_WORK = 0.01  # The search gets a further thread for so much work, as it then has the nodes.
_NODE_WORK = 2e-5  # A node that Python bounds costs this beside its relaxation.
_MOST_GIVEN = 200  # One task gets at most so many open nodes.
_NO_LIMIT = 2**60


class Tree:
    """A `plain` one has no linear cuts and no heuristics, which a short search would not repay.

    A `depth_first` one keeps few nodes open, so that a worker has little to send back.
    """

    def __init__(
        self,
        method: Method,
        state: State,
        relaxation: Relaxation,
        subproblems: Subproblems,
        heuristics: Heuristics,
        plain: bool = False,
        depth_first: bool = False,
    ) -> None:
        self.method, self._state, self.model = method, state, state.model
        self.is_compiled = compiled = method.is_compiled
        self._core = core = CoreModel(state.model, rows_only=not compiled)
        settings = _settings(state, compiled, relaxation.cheap)
        settings.linear_cuts = method != WITHOUT_LINEAR_CUTS
        if plain:  # Only under a node limit does it dive, so as not to end without a solution.
            settings.linear_cuts = settings.sub_searches = False
            settings.dives = state.options.node_limit is not None
        if depth_first:
            settings.memory = 0
        self._search = search = _native.Search(core.native, settings, _priorities(state))
        self.host = Host(state, core, search, relaxation, subproblems, heuristics, compiled)
        self.pool, self.threads = WorkerPool(), 1

    @property
    def nodes(self) -> int:
        return self._search.nodes

    @property
    def bound(self) -> float:
        return self._core.outward(self._search.bound)

    @property
    def solve_work(self) -> float:
        """It is the mean work of a node's relaxation, or NaN before there has been one."""
        if self.is_compiled:
            return self._search.solve_work
        return self.host.solve_work / self.host.solves if self.host.solves else math.nan

    @property
    def work(self) -> float:
        return self._search.work

    @property
    def is_running(self) -> bool:
        return self._search.is_running

    @property
    def has_cones(self) -> bool:
        return self._core.has_cones

    @property
    def cut_gain(self) -> float:
        """It is the share of the root's gap that linear cuts have closed."""
        return self._search.cut_gain

    def root_solution(self) -> Floats | None:
        """Returns the solution of the core's own relaxation at the root, once there is one."""
        x = self._search.root_solution()
        return None if x is None else self._core.point(x)

    def latest(self) -> NodeResult:
        """Returns the last node's solution, in a box that holds all solutions below the cutoff."""
        return NodeResult(self.bound, self._search.global_bounds(), self._search.last_solution())

    def run(self, work: float = math.inf, patient: bool = True) -> Ending:
        """Runs for this much of the clock's work. Unless `patient`, a failure ends it."""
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
            most = _SLICE if self.threads == 1 else _THREADED_SLICE
            self._advance(min(most, end - state.clock.work), left or _NO_LIMIT)

    def close(self) -> None:
        self.pool.close()
        self.pool, self.threads = WorkerPool(), 1

    def _advance(self, work: float, nodes: int) -> None:
        state, search, host = self._state, self._search, self.host
        host.send_incumbent()
        if not self.is_compiled:
            state.clock.work += _NODE_WORK
            try:
                return search.run(host, math.inf, 1)
            finally:
                host.account()
        threads = min(self.threads, 2 + int(search.work / _THREAD_WORK))
        try:
            with state.clock.charging("mip"):
                search.run(host, work, nodes, threads)
        finally:
            host.account()
        return host.check_deferred()

    def keep_only_the_root(self, work: float = 0.0) -> bool:
        """Solves the root and drops its children, to take nodes on which this work has been done.

        The root's cuts and basis then serve those nodes. Returns False if it was stopped first.
        """
        search = self._search
        while search.open and not search.nodes and not self._state.is_over():
            self._advance(math.inf, 1)
        if search.nodes:
            search.forget_nodes()
            search.take_up(work)
            self.host.account()
        return bool(search.nodes)

    def give(self, share: float) -> Subtrees:
        """Takes out every other of the best nodes, so that both trees work where the bound is."""
        count, every = self._search.open, 1
        if share < 1:
            count, every = min(round(share * (count - 1)), _MOST_GIVEN), 2
        return self._outward(self._search.split_off(count, every)) if count > 0 else subtrees.NONE

    def take(self, given: Subtrees, closed: float = math.inf) -> None:
        """Adds open nodes. `closed` is the least bound of what was settled elsewhere."""
        self._search.add_nodes(*given._replace(bounds=_each(self._core.inward, given.bounds)))
        self._search.close(self._core.inward(closed))

    def frontier(self) -> tuple[Subtrees, float]:
        """Returns a copy of all open nodes, the workers' too, and the least bound of the closed."""
        own = self._outward(self._search.open_nodes())
        return subtrees.joined([own, *self.pool.held()]), self._core.outward(self._search.closed)

    def _outward(self, parts: tuple[Any, ...]) -> Subtrees:
        return Subtrees(_each(self._core.outward, parts[0]), *parts[1:])

    def start_with(self, points: Sequence[Floats]) -> None:
        """Makes each of these values of the integers a node of its own, which comes first."""
        if not self._state.is_watched:  # They are solved faster from the root's basis.
            self._advance(_SLICE, 1)
        values = [np.clip(np.rint(integers), *self.model.box) for integers in reversed(points)]
        self.take(subtrees.of_boxes(self.model.box, [(v, v) for v in values]))

    def pseudocosts(self) -> Floats:
        """Returns the counts and then the sums, each down and up."""
        counts, sums = self._search.pseudocosts().reshape(2, 2, -1)
        return np.array([counts, sums / self._core.scale])

    def learn(self, pseudocosts: Floats) -> None:
        self._search.add_pseudocosts((pseudocosts * [[[1]], [[self._core.scale]]]).ravel())

    def pool_cuts(self) -> bytes:
        return self._search.pool_cuts()

    def add_pool_cuts(self, cuts: bytes) -> None:
        self._search.add_pool_cuts(cuts)


def _each(function: Callable[[float], float], values: Floats) -> Floats:
    return np.fromiter(map(function, values.tolist()), float, len(values))


def _settings(state: State, compiled: bool, cheap: bool) -> _native.Settings:
    settings, options = _native.Settings(), state.options
    settings.seed, settings.enumerates = options.seed, state.distinct is not None
    settings.has_own_relaxation, settings.repeatable = compiled, options.repeatable
    settings.probes = options.presolve and options.presolve_probing
    settings.dives, settings.heuristic_effort = compiled, options.heuristic_effort
    settings.sub_searches = compiled and options.heuristics and state.distinct is None
    if not compiled:
        settings.reliability, settings.lookahead = int(cheap), 4
        settings.relaxes_leaves = cheap
        settings.plunging_share, settings.free_strong_branching = 0.3, 1.2e7
    return settings


def _priorities(state: State) -> np.ndarray:
    """An integer in the hundreds is nearly continuous, so it is branched on last."""
    model, given = state.model, state.priorities
    coarse = model.sizes[model.integers] == 1
    if given is not None and state.distinct is None:
        own = state.check.presolved.priorities_of(given)
        return (2 * np.unique(own, return_inverse=True)[1] + coarse).astype(np.int32)
    return (coarse if state.distinct is None else state.distinct).astype(np.int32)
