"""Iterated local search: a random perturbation, and a descent from there."""

from __future__ import annotations

import itertools
import math

import numpy as np

from pajapy.heuristics.local_search import LocalSearch
from pajapy.heuristics.moves import MovePrices
from pajapy.problem import Floats
from pajapy.relaxations.protocol import NodeResult
from pajapy.run.state import State

_TURN = 0.1  # of the work so far, and at most so much
_LONG_TURN, _FAR = 0.3, 0.1  # where nodes are expensive, and the relative gap is beyond this
_DEAR_FROM = 2.0  # work
_MOST_MISSES = 12  # perturbations in a row that lead to no other solution as good
_SIDEWAYS = 0.8  # of the perturbations
_LEVEL = 1e-9  # relative: moves to a solution no worse than this cross plateaus


class IteratedSearch:
    name = "iterated local search"

    def __init__(self, state: State, search: LocalSearch, cheap_nodes: bool) -> None:
        self._state, self._search = state, search
        self._cheap_nodes = cheap_nodes
        self._random = np.random.default_rng(state.options.seed)
        self._from, self._value, self._values = math.inf, math.inf, np.empty(0)

    def is_ready(self) -> bool:
        """Returns whether to run: if steps take subproblems, only in long, wide-gap searches."""
        state, search = self._state, self._search
        if not search.has_begun():
            return False
        wide = state.open_gap > _FAR
        return search.curvature is not None or (wide and state.clock.work > _DEAR_FROM)

    def run(self, at: NodeResult) -> None:
        state, search, clock = self._state, self._search, self._state.clock
        if state.value < self._from or not len(self._values):
            self._value, self._values = search.descend(search.incumbent())
            search.confirm(self._values)
        far = not self._cheap_nodes and state.open_gap > _FAR
        turn = _LONG_TURN if far else _TURN * min(clock.work, 1.0)
        end, cutoff = clock.work + turn, state.cutoff
        misses = 0
        while (
            clock.work < end
            and state.value >= cutoff
            and misses < _MOST_MISSES
            and not state.is_over()
        ):
            value, values = search.descend(self._kicked())
            if value < self._value - _LEVEL * abs(value):
                search.confirm(values)
            misses += 1
            if value <= self._value + _LEVEL * abs(value) and (values != self._values).any():
                self._value, self._values, misses = value, values, 0
        self._from = state.value

    def _kicked(self) -> Floats:
        """Returns a perturbation, mostly along a plateau, as a descent would reverse others."""
        search, clock, values = self._search, self._state.clock, self._values
        here = search.curvature.at(values) if search.curvature else None
        if here is not None and self._random.random() < _SIDEWAYS:
            moves, most = search.moves.best(values, here[1]), _LEVEL * abs(here[0])
            level = list(itertools.takewhile(lambda move: move[0] <= most, moves))
            clock.work += search.moves.work
            if level:
                return level[self._random.integers(len(level))][1]
        prices = MovePrices(self._random.standard_normal(len(values)))
        kicked = next(search.moves.best(values, prices), (0.0, values))[1]
        clock.work += search.moves.work
        return kicked
