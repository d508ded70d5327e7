"""The one budget that all heuristics share, and whose turn it is."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pajapy.heuristics.protocol import Heuristic
from pajapy.relaxations.protocol import NodeResult
from pajapy.run.state import State

# Work for each unit of the search's own: at most, and at least, as a late solution can end a
# search.
_MOST_SHARE, _LEAST_SHARE = 0.5, 0.04
_FIRST_SHARE, _LEAST_HOPE = 2.0, 0.15  # while there is no solution, which may mean that none exists
# A wide gap that the later half of the work has hardly narrowed will not close soon.
_STUCK, _STUCK_FROM, _STUCK_SHARE = 0.97, 1.0, 1.0
_WIDE_GAP = 0.25  # relative; below it, the share falls with the gap's root
_START = 0.03  # work, at a wide gap
_FULL_WEIGHT = 3.0  # of all that are ready, from which they get the whole share
_LONG_SEARCH, _LONG_SHARE = 5.0, 0.6  # after so much work they get this part, whatever they found
_WEIGHTS = 0.02, 3.0  # least and most, of one heuristic
_KEPT = 0.85, 0.5  # of the weight through a miss: after no work, and after a long turn
_LONG_TURN = 0.1
_REVIEW = 1.2  # growth of the work after which the share is set anew, though no turn was taken
_LEAST_WORK = 1e-4  # charged for a turn


@dataclass
class _Account:
    heuristic: Heuristic
    weight: float = 1.0  # a find takes it to 2 at least
    spent: float = 0.0  # each turn's work, over the weight that it left
    work: float = 0.0


class Heuristics:
    """Gives the heuristics turns, by their weights. The first of them is a cheap one."""

    def __init__(self, state: State, heuristics: Sequence[Heuristic]) -> None:
        self._state, self._accounts = state, [_Account(heuristic) for heuristic in heuristics]
        self._balance = self._looked_at = self._level = self._review_at = 0.0
        self._share, self._begun = _MOST_SHARE, False
        self._bounds: list[tuple[float, float]] = []  # the work at each turn, and the bound then

    def at_root(self, heuristic: Heuristic, at: NodeResult) -> None:
        """Runs a heuristic free of charge, for a first solution."""
        self.run(heuristic, at)
        self._balance = 0.0

    def round(self, at: NodeResult) -> None:
        """Runs the first heuristic, free of charge."""
        if self._accounts:
            self._accounts[0].heuristic.run(at)

    def at_node(self, at: NodeResult) -> None:
        """Takes as many turns as the search's work since the last call has paid for."""
        state = self._state
        if not (effort := state.options.heuristic_effort):
            return
        self._balance += effort * self._share * (state.clock.work - self._looked_at)
        self._looked_at = state.clock.work
        if self._balance < 0 and state.clock.work > self._review_at:
            self._review_share([a for a in self._accounts if a.heuristic.is_ready()])
        if self._balance < 0 and self._accounts and at.values is not None:
            self._relieve(self._accounts[0], at)
        while self._balance >= 0 and at.values is not None and not state.is_over():
            begun = self._has_begun()
            accounts = self._accounts if begun else self._accounts[:1]
            if not (ready := [a for a in accounts if a.heuristic.is_ready()]):
                break
            self._take_turn(min(ready, key=lambda account: account.spent), at)
            self._review_share(ready)

    def _relieve(self, account: _Account, at: NodeResult) -> None:
        """Runs the cheap heuristic despite an expensive one's debt."""
        if account.work < _LEAST_SHARE * self._state.clock.work:
            self._take_turn(account, at)

    def spend(self, work: float, at: NodeResult) -> None:
        """Spends this much work on heuristics, for a core that has nothing else to do."""
        end = self._state.clock.work + work
        while self._state.clock.work < end and at.values is not None and not self._state.is_over():
            ready = (account for account in self._accounts if account.heuristic.is_ready())
            self._take_turn(min(ready, key=lambda account: account.spent), at)
        self._balance, self._looked_at = 0.0, self._state.clock.work

    def run(self, heuristic: Heuristic, at: NodeResult) -> None:
        """Runs a heuristic out of turn, but at the budget's expense."""
        state, clock = self._state, self._state.clock
        if state.is_over():
            return
        work, state.stats.heuristic = clock.work, heuristic.name
        try:
            heuristic.run(at)
        finally:
            state.stats.heuristic = ""
        clock.work += _LEAST_WORK
        self._balance -= clock.work - work
        self._looked_at += clock.work - work

    def _has_begun(self) -> bool:
        """Returns whether all heuristics may run. The narrower the gap, the later that is."""
        state = self._state
        self._begun = (
            self._begun or state.best is None or self._openness() * state.clock.work >= _START
        )
        return self._begun

    def _openness(self) -> float:
        gap = self._state.open_gap
        return math.sqrt(gap / _WIDE_GAP) if gap < _WIDE_GAP else 1.0

    def _take_turn(self, account: _Account, at: NodeResult) -> None:
        """Runs a heuristic and reweights it. Time in which it was not ready is not given back."""
        state, cutoff, began = self._state, self._state.cutoff, self._state.clock.work
        self._level = account.spent = max(account.spent, self._level)
        self.run(account.heuristic, at)
        work = state.clock.work - began
        kept = np.interp(work, (0, _LONG_TURN), _KEPT)
        weight = max(account.weight, 1) + 1 if state.value < cutoff else account.weight * kept
        account.weight = float(np.clip(weight, *_WEIGHTS))
        account.spent, account.work = account.spent + work / account.weight, account.work + work

    def _review_share(self, ready: Sequence[_Account]) -> None:
        self._share = self._fair_share(sum(account.weight for account in ready))
        self._review_at = _REVIEW * self._state.clock.work

    def _fair_share(self, weight: float) -> float:
        state = self._state
        if state.value == math.inf:
            hope = float(np.clip(weight / _FULL_WEIGHT, _LEAST_HOPE, 1.0))
            return _FIRST_SHARE * hope if state.best is None else _LEAST_SHARE
        share = self._openness() * min(weight / _FULL_WEIGHT, 1.0)
        share = max(share, _LONG_SHARE * min(state.clock.work / _LONG_SEARCH, 1.0))
        stagnation = self._stagnation()
        if stagnation > _STUCK and self._openness() == 1 and state.clock.work > _STUCK_FROM:
            return _STUCK_SHARE
        return max(_MOST_SHARE * share * stagnation**2, _LEAST_SHARE)

    def _stagnation(self) -> float:
        """Returns the share of the gap left by the later half of the work: little, near the end."""
        state = self._state
        self._bounds.append((state.clock.work, state.bound))
        then = self._bounds[bisect.bisect(self._bounds, (state.clock.work / 2,))][1]
        before = state.value - then
        return min((state.value - state.bound) / before, 1.0) if 0 < before < math.inf else 1.0
