"""Chooses among methods by measurement. They take turns, and the fastest gets most of the work.

Two trees on the same relaxation are compared by the cost of a node. Others are compared by the
work that each needed for the weaker bound. Work is counted, not timed, so that the choice repeats.
A method that stalls or fails leaves, and the next in the table leads.
"""

from __future__ import annotations

import bisect
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from pajapy.engines.base import EngineFailure
from pajapy.run.method import Ending, Method, Search
from pajapy.run.state import Contradiction, State
from pajapy.search.methods import Entry, is_endless
from pajapy.search.tree import Tree
from pajapy.search.workspace import Workspace

# A rival's work, as a share of the leader's: at least, while it cannot be judged, and at most.
_LEAST_SHARE, _BLIND_SHARE, _MOST_SHARE = 0.03, 0.15, 0.4
_LEAST_TURN, _TURN = 0.01, 0.15  # The second is a share of the method's work so far.
_CLEARLY = 1.3  # A rival takes the lead once it is so many times as fast.
_BEHIND = 0.45  # It is the highest speed of a method whose bound is the weaker.
_SAME_BOUND, _LEAD_OVER_CUTS = 0.02, 0.12  # Bounds within these shares of the gap are level.
# In exact nodes: one that tangents bound, and what linear cuts add if they close the whole gap.
_WORTH_OF_TANGENTS, _WORTH_OF_CUTS = 0.75, 22
_WITHOUT_SOLUTION = 2  # After so many times its start, a rival joins for its heuristics' sake.
_ROOT_TURNS = 2  # A root gets so many times its first turn, at whose end it is given tangents.
_STRIP_WORK, _LEAST_FORECAST = 0.3, 0.1
_STUCK = 0.6  # A method is stuck if the later half of its work has left this share of the gap.
_REMARKS = {
    Ending.STALLED: "{} can get no further",
    Ending.UNBOUNDED: "{} can get no further: its MILP is unbounded",
    Ending.UNCONFIRMED: "{} says infeasible without a search, which another engine must confirm",
}


@dataclass(eq=False)
class Trial:
    """One method's search, with its work and its bound after each turn."""

    entry: Entry
    space: Workspace | None = None
    search: Search | None = None
    works: list[float] = field(default_factory=lambda: [0.0])
    bounds: list[float] = field(default_factory=lambda: [-math.inf])
    has_stood_still: bool = False

    @property
    def method(self) -> Method:
        return self.entry.method

    @property
    def work(self) -> float:
        return self.works[-1]

    @property
    def node_cost(self) -> float:
        """It is the work of a node's relaxation, for its worth; at first a guess, or NaN."""
        if not isinstance(tree := self.search, Tree) or math.isnan(tree.solve_work):
            return self.entry.node_work or math.nan
        worth = _WORTH_OF_TANGENTS if self.method.is_compiled else 1.0
        return max(tree.solve_work, 1e-9) / (worth + _WORTH_OF_CUTS * tree.cut_gain)

    @property
    def has_linear_cuts(self) -> bool:
        return isinstance(self.search, Tree) and self.search.nodes > 1 and self.search.cut_gain > 0

    def shares_relaxation(self, other: Trial) -> bool:
        return self.entry.node_work is not None and other.entry.node_work is not None

    def speed(self, other: Trial, gap: float) -> float:
        """Returns it as a multiple of the other's, or NaN while that cannot be told."""
        if self.shares_relaxation(other):
            if math.isnan(other.node_cost) and not math.isnan(self.node_cost):
                return math.inf
            return other.node_cost / self.node_cost
        own, others = self.bounds[-1], other.bounds[-1]
        if others == -math.inf:
            return math.inf if own > others else math.nan
        gap = min(gap, abs(max(own, others)))
        if self.entry.rivals_cuts and 0 <= own - others < _LEAD_OVER_CUTS * gap:
            return 1.0  # Cuts gain more as a tree grows, so a slight lead over them tells nothing.
        tolerance = _SAME_BOUND * gap
        if abs(own - others) <= tolerance and not self.entry.rivals_cuts:
            common = min(own, others) - tolerance
            return other.work_for(common) / self.work_for(common)
        # All the work of the one that is behind has brought it no further.
        beyond = max(min(own, others) + tolerance, -sys.float_info.max)
        ratio = other.work_for(beyond) / self.work_for(beyond)
        if own < others and self.entry.rivals_cuts:
            return self._forecast(others, other.work)
        return ratio if own > others else min(ratio, _BEHIND)

    def _forecast(self, bound: float, others_work: float) -> float:
        """A tree without the root's cuts starts far behind, so it is judged by how it catches up.

        Each doubling of its work is taken to raise its bound by as much as the last did.
        """
        if self.work < _LEAST_FORECAST:
            return math.nan
        rise = self.bounds[-1] - self._bound_at_half
        doublings = (bound - self.bounds[-1]) / rise if 0 < rise < math.inf else math.inf
        return min(others_work / self.work * 0.5**doublings, 1.0)

    def work_for(self, bound: float) -> float:
        """Returns all its work, if it has not reached this bound."""
        return self.works[min(bisect.bisect_left(self.bounds, bound), len(self.works) - 1)]

    @property
    def _bound_at_half(self) -> float:
        return self.bounds[bisect.bisect(self.works, self.work / 2) - 1]

    def is_stuck(self, value: float) -> bool:
        return not value - self.bounds[-1] < _STUCK * (value - self._bound_at_half)

    def stands_still(self, tolerance: float) -> bool:
        return self.work > _STRIP_WORK and self.bounds[-1] <= self._bound_at_half + tolerance

    def close(self) -> None:
        if self.search is not None:
            self.search.close()


class TrialRuns:
    """`begin` starts a method. `lead` is called after each turn of the leader."""

    def __init__(
        self,
        state: State,
        entries: Sequence[Entry],
        begin: Callable[[Method], tuple[Workspace, Search]],
        lead: Callable[[Workspace, Search], None] = lambda *_: None,
        on_strip: Callable[[], None] = lambda: None,
    ) -> None:
        self._state, self._begin, self._lead, self._on_strip = state, begin, lead, on_strip
        self.trials = [Trial(entry) for entry in entries]
        self._wrong_bounds = state.proof.wrong_bounds

    def run(self, until_work: float = math.inf) -> None:
        """Goes on until the search is over, every method has left, or the clock shows this work."""
        state = self._state
        while self._drop_unfit() and not state.is_over() and state.clock.work < until_work:
            leader, *rivals = self.trials
            due = (rival for rival in rivals if leader.search and self._is_due(rival, leader))
            trial = next(due, leader)
            ending = self._take_turn(trial, trial is leader)
            if ending not in (Ending.PAUSED, Ending.OVER):
                self._replace(trial, ending)
            elif trial is not leader and self._speed(trial, leader) > _CLEARLY:
                state.log.say(f"Going on with {trial.method}, which raises the bound faster")
                self.trials.insert(0, self.trials.pop(self.trials.index(trial)))
            elif trial is leader and self._follows_a_strip(leader):
                leader.has_stood_still = True
                self._on_strip()
                if state.options.algorithm == "auto":
                    leader.entry = replace(leader.entry, start=math.inf)
                    self.trials.append(self.trials.pop(0))
        if self.trials and self.trials[0].search is not None and not state.closed:
            state.stats.method = self.trials[0].method

    def close(self) -> None:
        for trial in self.trials:
            trial.close()

    def _drop_unfit(self) -> bool:
        """Starts all afresh after a wrong bound, and tells whether any method is left."""
        state = self._state
        if self._wrong_bounds != state.proof.wrong_bounds:
            self.close()
            self.trials = [Trial(trial.entry) for trial in self.trials]
            self._wrong_bounds = state.proof.wrong_bounds
        for trial in self.trials[:]:
            method = trial.method
            is_asked = method.algorithm == state.options.algorithm and not method.cautious
            is_trusted = method.is_certified or state.proof.trusts_milp
            is_trusted |= not state.proof.milp_refuted and (is_asked or not state.model.blocks)
            # A loop of MILPs cannot look for several solutions.
            if not is_trusted or (state.distinct is not None and method.algorithm == "iterative"):
                trial.close()
                self.trials.remove(trial)
        return bool(self.trials)

    def _follows_a_strip(self, leader: Trial) -> bool:
        """Branching on integers without bounds may go on for ever while the bound stands still."""
        state = self._state
        if leader.has_stood_still:
            return False
        return is_endless(state.model) and leader.stands_still(state.gap_tolerance())

    def _replace(self, trial: Trial, ending: Ending) -> None:
        state, method = self._state, trial.method
        trial.close()
        self.trials.remove(trial)
        # The same relaxation without its cuts would get no further.
        self.trials = [t for t in self.trials if t.search or not t.entry.rivals_cuts]
        if ending in _REMARKS:
            state.log.say(_REMARKS[ending].format(method))
        if ending is Ending.UNCONFIRMED:
            other = "scip" if method.variant == "highs" else "highs"
            self.trials.insert(0, Trial(Entry(Method("iterative", other))))
        elif ending is Ending.UNBOUNDED and state.bound > -math.inf and not method.floored:
            self.trials.insert(0, Trial(Entry(replace(method, floored=True))))

    def _speed(self, rival: Trial, leader: Trial) -> float:
        return rival.speed(leader, self._state.value - self._state.bound)

    def _is_due(self, rival: Trial, leader: Trial) -> bool:
        state, entry = self._state, rival.entry
        if leader.work < entry.start and (rival.search is None or rival.has_stood_still):
            return False
        if rival.search is None:
            if entry.rivals_cuts and not leader.has_linear_cuts:
                return False
            if entry.node_work is None or not rival.shares_relaxation(leader):
                return leader.is_stuck(state.value)
            if math.isnan(leader.node_cost):
                return leader.work > max(
                    entry.patience * entry.start, _ROOT_TURNS * leader.works[1]
                )
            is_late = leader.work > _WITHOUT_SOLUTION * entry.start
            return (state.lacks_solution and is_late) or leader.node_cost > entry.node_work
        speed = self._speed(rival, leader)
        share = _BLIND_SHARE if math.isnan(speed) else max(_MOST_SHARE * speed**2, _LEAST_SHARE)
        if leader.entry.node_work is not None and math.isnan(leader.node_cost):
            share = 1.0
        elif share > _MOST_SHARE or leader.bounds[-1] == -math.inf or state.best is None:
            share = _MOST_SHARE  # Neither measure tells who will find a solution.
        return rival.work < share * leader.work

    def _take_turn(self, trial: Trial, leads: bool) -> Ending:
        state, began = self._state, self._state.clock.work
        state.stats.method = trial.method
        try:
            if trial.space is None or trial.search is None:
                state.log.say(f"Algorithm: {trial.method}" + " on a trial run" * (not leads))
                trial.space, trial.search = self._begin(trial.method)
            trial.space.activate()
            ending = Ending.OVER
            if not state.is_over():
                ending = trial.search.run(_LEAST_TURN + _TURN * trial.work)
            trial.works.append(trial.work + max(state.clock.work - began, 1e-4))
            # While workers hold some of a tree's nodes, its own bound says too much.
            trial.bounds.append(max(min(trial.search.bound, state.bound), trial.bounds[-1]))
            if leads and ending is Ending.PAUSED:
                self._lead(trial.space, trial.search)
        except (EngineFailure, Contradiction) as trouble:
            state.log.say(f"Trouble in {trial.method}: {trouble}")
            return Ending.FAILED
        return ending
