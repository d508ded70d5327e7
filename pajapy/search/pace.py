"""Tells when a method is too slow to go on with, or too promising to leave.

Effort is counted in nodes and iterations, weighted to resemble seconds, so that the decision is the
same on every run.
"""

from __future__ import annotations

import math

from pajapy.run.method import Ending
from pajapy.run.state import State
from pajapy.search.tree import Tree

_FIRST_LOOK = 1.0
_PATIENCE = 8.0  # before which only a tree that is tailing off is given up
_TAIL = 0.01  # the relative gap below which a tree is nearly done, or else tailing off
_STAGNANT = 0.7  # of the gap, left after doubling the effort
_STUCK_NODES, _SLICE = 300, 0.05  # nodes without a rise of the bound; work between looks at it
_FIRST_PROBE, _MOST_PROBES = 0.15, 40
_FALLING = 0.6  # of the gap, left after one probe, at which a few more will close it


class Pace:
    def __init__(self, state: State) -> None:
        self._state = state
        self._next_look, self._last = _FIRST_LOOK, (math.inf, -math.inf)

    def is_slow(self, effort: float) -> bool:
        """Each time the effort has doubled, extrapolate the gap's fall since the last look.

        In the tail only the bound's rise counts, as better points will not keep coming.
        """
        if effort < self._next_look:
            return False
        state, (value, bound) = self._state, self._last
        self._next_look, self._last = 2 * effort, (state.value, state.bound)
        gap = state.value - state.bound
        if gap < _TAIL * abs(state.value):
            return gap > _STAGNANT * (state.value - bound)
        return effort >= _PATIENCE and (gap > _STAGNANT * (value - bound) or gap == math.inf)


def run_unless_stuck(state: State, tree: Tree) -> Ending:
    """Branching can follow an unbounded strip for ever, and then the bound never moves."""
    nodes, bound = tree.nodes, state.bound
    while tree.nodes < nodes + _STUCK_NODES:
        if (ending := tree.run(_SLICE)) is not Ending.PAUSED:
            return ending
        if state.bound > bound + state.gap_tolerance():
            return tree.run()
    return Ending.SLOW


def probe(state: State, tree: Tree) -> None:
    """Runs the tree briefly, and for as long as it seems about to finish."""
    began, gap = state.clock.work, state.value - state.bound
    for _ in range(_MOST_PROBES):
        ending = tree.run(max(_FIRST_PROBE, state.clock.work - began), patient=False)
        before, gap = gap, state.value - state.bound
        promising = gap < _FALLING * before
        if ending is not Ending.PAUSED or not promising:
            return
