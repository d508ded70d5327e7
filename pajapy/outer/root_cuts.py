"""Judges rounds of cuts at the root by the share of the gap that they close."""

from __future__ import annotations

import math

from pajapy.run.state import State

_WINDOW = 5  # rounds, since a single one may stall on a degenerate vertex
_WORTH_MORE = 0.02  # of the gain so far, or of the gap left if that is less, by so many rounds
_LEAST_GAIN = 0.1  # of the gap: what a smaller gain counts as there


class RootCuts:
    def __init__(self, state: State) -> None:
        self._state, self._before = state, state.bound
        self._bounds: list[float] = []

    def note(self, bound: float) -> None:
        self._bounds.append(bound)

    def are_tailing_off(self) -> bool:
        """Returns whether the cuts tail off. Regaining the bound known before does not count."""
        if len(self._bounds) <= _WINDOW:
            return False
        earlier, now = (max(self._bounds[k], self._before) for k in (-1 - _WINDOW, -1))
        gap, gained = self._gap(now), now - self._before
        return now - earlier <= _WORTH_MORE * min(max(gained, _LEAST_GAIN * gap), gap)

    def _gap(self, bound: float) -> float:
        """Returns the gap, at most |bound|: a poor incumbent, or none, says nothing of it."""
        return min(self._state.value - bound, abs(bound) or math.inf)
