"""Trees take turns on one model, and the one that raises the bound fastest gets most of the work.

They share their solutions. Each is judged by the work that it needed to reach a bound that the
other has reached too. Work is counted, not timed, so that a race repeats.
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

# A rival's work, as a share of the leader's: at least, while it has no bound, and at most.
_LEAST_SHARE, _BLIND_SHARE, _MOST_SHARE = 0.03, 0.1, 0.5
_LEAST_TURN, _TURN = 0.01, 0.15  # the second is a share of the tree's work so far
_CLEARLY = 1.3  # times as fast, a rival takes the lead
_SAME_BOUND = 1e-4  # relative; trees that differ by less have only their tolerances between them


@dataclass(eq=False)
class Entrant:
    method: Method
    entry: float = 0.0  # the leader's work at which it joins
    tree: Splittable | None = None
    works: list[float] = field(default_factory=lambda: [0.0])
    bounds: list[float] = field(default_factory=lambda: [-math.inf])

    @property
    def work(self) -> float:
        return self.works[-1]

    def work_to_reach(self, bound: float) -> float:
        return self.works[bisect.bisect_left(self.bounds, bound)]

    def speed(self, other: Entrant, tolerance: float) -> float:
        """As a multiple of the other's; NaN while that cannot be told."""
        common = min(self.bounds[-1], other.bounds[-1])
        if common == -math.inf:
            return math.inf if self.bounds[-1] > common else math.nan
        common -= min(_SAME_BOUND * abs(common), tolerance)
        return other.work_to_reach(common) / self.work_to_reach(common)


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

    def run(self, until: Callable[[], bool] = bool) -> None:
        """Until the search is over, or every tree has stalled."""
        state, entrants, helped = self._state, self._entrants, None
        while entrants and not state.is_over() and not until():
            leader = entrants[0]
            due = (rival for rival in entrants[1:] if self._is_due(rival, leader))
            entrant = next(due, leader) if helped is leader else leader
            ending, helped = self._take_turn(entrant, entrant is leader), leader
            if ending not in (Ending.PAUSED, Ending.OVER):
                state.log.say(f"Stalled in {entrant.method}")
                entrants.remove(entrant)
                helped = helped if entrants and entrants[0] is helped else None
            elif entrant is not leader and self._speed(entrant, leader) > _CLEARLY:
                state.log.say(f"Going on with {entrant.method}, which raises the bound faster")
                entrants.insert(0, entrants.pop(entrants.index(entrant)))

    def _speed(self, rival: Entrant, leader: Entrant) -> float:
        gap = self._state.value - self._state.bound
        return rival.speed(leader, 0.02 * gap if gap < math.inf else math.inf)

    def _is_due(self, rival: Entrant, leader: Entrant) -> bool:
        if rival.tree is None:
            return leader.work >= rival.entry
        speed = self._speed(rival, leader)
        share = _BLIND_SHARE if math.isnan(speed) else max(_MOST_SHARE * speed**2, _LEAST_SHARE)
        if leader.bounds[-1] == -math.inf or self._state.best is None:
            share = max(share, _MOST_SHARE)  # the bounds say nothing of who will find a point
        return speed > _CLEARLY or rival.work < min(share, _MOST_SHARE) * leader.work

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
