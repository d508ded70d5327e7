"""Trees take turns on one model, and the fastest gets most of the work. They share their solutions.

Two trees on the same relaxation are compared by the cost of a node. Others are compared by the
work that each needed for the weaker bound. Work is counted, not timed, so that a race repeats.
"""

from __future__ import annotations

import bisect
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pajapy.engines.base import EngineFailure
from pajapy.run.method import BRANCH_AND_CUT, Ending, Method
from pajapy.run.state import State
from pajapy.search.tree import Tree
from pajapy.search.worker_pool import Splittable

# A rival's work, as a share of the leader's: at least, while it cannot be judged, and at most.
_LEAST_SHARE, _BLIND_SHARE, _MOST_SHARE = 0.03, 0.15, 0.4
_LEAST_TURN, _TURN = 0.01, 0.15  # the second is a share of the tree's work so far
_CLEARLY = 1.3  # times as fast, a rival takes the lead
_BEHIND = 0.45  # the most speed of a tree whose bound is the weaker
_SAME_BOUND = 0.02  # of the gap
# In exact nodes: one that tangents bound, and what linear cuts add if they close the whole gap.
_WORTH_OF_TANGENTS, _WORTH_OF_CUTS = 0.5, 15
_WITHOUT_SOLUTION = 2  # times its entry, after which a rival joins for the sake of its heuristics
_STRIP_WORK = 0.3
_STUCK = 0.6  # of the gap, left after the later half of the work


@dataclass(eq=False)
class Entrant:
    """With a `node_work`, it joins if the leader's nodes cost more; without, if that is stuck."""

    method: Method
    entry: float = 0.0  # the leader's work before which it does not join
    node_work: float | None = None  # a guess, for a tree on the conic relaxation
    patience: float = 5.0  # times the entry, for a leader that is still at its root
    tree: Splittable | None = None
    works: list[float] = field(default_factory=lambda: [0.0])  # after each turn
    bounds: list[float] = field(default_factory=lambda: [-math.inf])

    @property
    def work(self) -> float:
        return self.works[-1]

    @property
    def node_cost(self) -> float:
        """The work of a node's relaxation, for what it is worth. At first it is a guess, or NaN."""
        if not isinstance(tree := self.tree, Tree) or math.isnan(tree.solve_work):
            return self.node_work or math.nan
        worth = _WORTH_OF_TANGENTS if self.method == BRANCH_AND_CUT else 1.0
        return max(tree.solve_work, 1e-9) / (worth + _WORTH_OF_CUTS * tree.cut_gain)

    def speed(self, other: Entrant, gap: float) -> float:
        """As a multiple of the other's; NaN while that cannot be told."""
        if self.node_work is not None and other.node_work is not None:
            if math.isnan(other.node_cost) and not math.isnan(self.node_cost):
                return math.inf
            return other.node_cost / self.node_cost
        own, others = self.bounds[-1], other.bounds[-1]
        if others == -math.inf:
            return math.inf if own > others else math.nan
        tolerance = _SAME_BOUND * min(gap, abs(max(own, others)))
        if abs(own - others) <= tolerance:
            common = min(own, others) - tolerance
            return other.work_for(common) / self.work_for(common)
        # All the work of the one that is behind has brought it no further.
        beyond = max(min(own, others) + tolerance, -sys.float_info.max)
        ratio = other.work_for(beyond) / self.work_for(beyond)
        return ratio if own > others else min(ratio, _BEHIND)

    def work_for(self, bound: float) -> float:
        """All its work, if it has not reached this bound."""
        return self.works[min(bisect.bisect_left(self.bounds, bound), len(self.works) - 1)]

    @property
    def _bound_at_half(self) -> float:
        return self.bounds[bisect.bisect(self.works, self.work / 2) - 1]

    def is_stuck(self, value: float) -> bool:
        return not value - self.bounds[-1] < _STUCK * (value - self._bound_at_half)

    def stands_still(self, tolerance: float) -> bool:
        return self.bounds[-1] <= self._bound_at_half + tolerance


class Race:
    """`plant` makes an entrant's tree. `lead` is told which tree the workers should help."""

    def __init__(
        self,
        state: State,
        entrants: Sequence[Entrant],
        plant: Callable[[Method], Splittable],
        lead: Callable[[Splittable], None],
    ) -> None:
        self._state, self._entrants, self._plant, self._lead = state, list(entrants), plant, lead

    def run(self, endless: bool) -> None:
        """Until the search is over, or every tree has stalled.

        An `endless` tree may follow a strip for ever, so it stalls once its bound stands still.
        """
        state, entrants, helped = self._state, self._entrants, None
        while entrants and not state.is_over():
            leader = entrants[0]
            if endless and leader.work > _STRIP_WORK and leader.stands_still(state.gap_tolerance()):
                return
            due = (rival for rival in entrants[1:] if self._is_due(rival, leader))
            entrant = next(due, leader) if helped is leader else leader
            ending, helped = self._take_turn(entrant, entrant is leader), leader
            if ending not in (Ending.PAUSED, Ending.OVER):
                state.log.say(f"Stalled in {entrant.method}")
                entrants.remove(entrant)
                helped = helped if entrants and entrants[0] is helped else None
            elif entrant is not leader and self._speed(entrant, leader) > _CLEARLY:
                state.log.say(f"Going on with {entrant.method}, which is faster")
                entrants.insert(0, entrants.pop(entrants.index(entrant)))

    def _speed(self, rival: Entrant, leader: Entrant) -> float:
        return rival.speed(leader, self._state.value - self._state.bound)

    def _is_due(self, rival: Entrant, leader: Entrant) -> bool:
        state = self._state
        if rival.tree is None:
            if leader.work < rival.entry:
                return False
            if rival.node_work is None or leader.node_work is None:
                return leader.is_stuck(state.value)
            if math.isnan(leader.node_cost):
                return leader.work > rival.patience * rival.entry
            needs_heuristics = (
                state.lacks_solution and leader.work > _WITHOUT_SOLUTION * rival.entry
            )
            return needs_heuristics or leader.node_cost > rival.node_work
        speed = self._speed(rival, leader)
        share = _BLIND_SHARE if math.isnan(speed) else max(_MOST_SHARE * speed**2, _LEAST_SHARE)
        if leader.node_work is not None and math.isnan(leader.node_cost):
            share = 1.0
        elif share > _MOST_SHARE or leader.bounds[-1] == -math.inf or state.best is None:
            share = _MOST_SHARE  # neither measure tells who will find a point
        return rival.work < share * leader.work

    def _take_turn(self, entrant: Entrant, leads: bool) -> Ending:
        state, began = self._state, self._state.clock.work
        state.algorithm = entrant.method.algorithm
        try:
            tree = entrant.tree = entrant.tree or self._plant(entrant.method)
            if leads:
                self._lead(tree)
            ending = tree.run(_LEAST_TURN + _TURN * entrant.work)
        except EngineFailure as trouble:
            state.log.say(f"Trouble in {entrant.method}: {trouble}")
            return Ending.FAILED
        entrant.works.append(entrant.work + max(state.clock.work - began, 1e-4))
        # While workers hold some of a tree's nodes, its own bound says too much.
        entrant.bounds.append(max(min(tree.bound, state.bound), entrant.bounds[-1]))
        return ending
