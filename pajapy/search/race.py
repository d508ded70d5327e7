"""Trees take turns on one model, and the fastest gets most of the work. They share their solutions.

Two trees on the same relaxation are compared by their nodes. Others are compared by the work that
each needed for a bound that both have reached. Work is counted, not timed, so that a race repeats.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pajapy.engines.base import EngineFailure
from pajapy.run.state import State
from pajapy.search.method import Ending, Method
from pajapy.search.sharing import Splittable

# A rival's work, as a share of the leader's: at least, while it cannot be judged, and at most.
_LEAST_SHARE, _BLIND_SHARE, _MOST_SHARE = 0.03, 0.15, 0.4
_LEAST_TURN, _TURN = 0.01, 0.15  # the second is a share of the tree's work so far
_CLEARLY = 1.3  # times as fast, a rival takes the lead
_SAME_BOUND = 0.02  # of the gap
_FEW_NODES = 10  # fewer tell more of the root than of the nodes
_STRIP_WORK = 0.3
_STUCK = 0.6  # of the gap, left after the later half of the work


@dataclass(eq=False)
class Entrant:
    """With a `node_work`, it joins if the leader's nodes cost more; without, if that is stuck."""

    method: Method
    entry: float = 0.0  # the leader's work before which it does not join
    node_work: float | None = None  # a guess, for a tree on the conic relaxation
    node_worth: float = 1.0  # in nodes of such a tree without strong branching or cuts
    tree: Splittable | None = None
    works: list[float] = field(default_factory=lambda: [0.0])  # after each turn
    bounds: list[float] = field(default_factory=lambda: [-math.inf])
    nodes: list[int] = field(default_factory=lambda: [0])

    @property
    def work(self) -> float:
        return self.works[-1]

    @property
    def node_rate(self) -> float:
        """Since the root, if there have been nodes since."""
        first = bisect.bisect_left(self.nodes, 1)
        first = first if first < len(self.nodes) and self.nodes[first] < self.nodes[-1] else 0
        nodes = self.nodes[-1] - self.nodes[first] or 0.5
        return self.node_worth * nodes / max(self.work - self.works[first], 1e-9)

    def speed(self, other: Entrant, gap: float) -> float:
        """As a multiple of the other's; NaN while that cannot be told."""
        if self.node_work is not None and other.node_work is not None:
            if not other.nodes[-1] or not self.nodes[-1]:
                return math.inf if self.nodes[-1] else math.nan
            known = self.nodes[-1] >= _FEW_NODES or other.nodes[-1] > _FEW_NODES**2 * self.nodes[-1]
            ratio = self.node_rate / other.node_rate
            return ratio if known or ratio > 1 else 1.0
        if (common := min(self.bounds[-1], other.bounds[-1])) == -math.inf:
            return math.inf if self.bounds[-1] > common else math.nan
        common -= _SAME_BOUND * min(gap, abs(common))
        own, others = (e.works[bisect.bisect_left(e.bounds, common)] for e in (self, other))
        return others / own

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
            if endless and leader.work > _STRIP_WORK and leader.stands_still(state.allowance()):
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
            # The Python heuristics come with the conic tree.
            return leader.node_rate * rival.node_work < 1 or state.best is None
        speed = self._speed(rival, leader)
        share = _BLIND_SHARE if math.isnan(speed) else max(_MOST_SHARE * speed**2, _LEAST_SHARE)
        if not leader.nodes[-1]:
            share = 1.0
        elif share > _MOST_SHARE or leader.bounds[-1] == -math.inf or state.best is None:
            share = _MOST_SHARE  # neither measure tells who will find a point
        return rival.work < share * leader.work

    def _take_turn(self, entrant: Entrant, leads: bool) -> Ending:
        state, began, nodes = self._state, self._state.clock.work, self._state.nodes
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
        entrant.nodes.append(entrant.nodes[-1] + state.nodes - nodes)
        # While workers hold some of a tree's nodes, its own bound says too much.
        entrant.bounds.append(max(min(tree.bound, state.bound), entrant.bounds[-1]))
        return ending
