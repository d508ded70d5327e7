"""Descends from the incumbent by flips, steps and swaps. A subproblem confirms each solution.

It moves the integers of the plain model, which has no derived integers and no rows for symmetry.
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from pajapy.heuristics.moves import MovePrices, Moves
from pajapy.heuristics.pricing import Curvature, ReducedCosts
from pajapy.problem import Floats
from pajapy.relaxations.conic.solver import ConicSolver
from pajapy.relaxations.protocol import NodeResult
from pajapy.relaxations.special import Special
from pajapy.run.state import State
from pajapy.subproblems.solver import Subproblems

_FROM_WORK = 0.03  # a search that ends sooner needs none
_TURN = 0.2, 0.04  # of the work so far, and at least; a longer descent goes on in the next turn
_TRIES = 3, 40  # subproblems in vain at one solution: at least, and at most while the turn lasts
_MOST_STEPS = 40  # of one descent
_FIRST_ORDER_TRIES, _SECOND_ORDER_TRIES = 8, 3


class LocalSearch:
    name = "local search"

    def __init__(
        self, state: State, solver: ConicSolver, special: Special | None, subproblems: Subproblems
    ) -> None:
        self._state, self._special, self._subproblems = state, special, subproblems
        self._model = model = state.check.presolved.plain or state.model
        self._origins = model.origin[model.integers]
        self._reduced_costs = ReducedCosts(solver, special)
        self._searched = math.inf  # the last incumbent's value

    @cached_property
    def moves(self) -> Moves:
        return Moves(self._model)

    @cached_property
    def curvature(self) -> Curvature | None:
        return Curvature.of(self._model, self._special)

    def has_begun(self) -> bool:
        return self._state.best is not None and self._state.clock.work >= _FROM_WORK

    def is_ready(self) -> bool:
        best = self._state.best
        return best is not None and best.value < self._searched and self.has_begun()

    def incumbent(self) -> Floats:
        return np.clip(self._by_origin()[self._origins], *self._model.box)

    def _by_origin(self) -> Floats:
        assert self._state.best is not None
        return self._state.check.by_origin(self._state.best.original)

    def confirm(self, values: Floats) -> float:
        """Solves the subproblem at these integers, and returns its dual bound."""
        return self._subproblems.solve(self._presolved(values)).bound

    def _presolved(self, values: Floats) -> Floats:
        by_origin = self._by_origin()
        by_origin[self._origins] = values
        return self._state.check.presolved.integers_of(by_origin)

    def run(self, at: NodeResult) -> None:
        state = self._state
        if self.curvature is not None:
            self.confirm(self.descend(self.incumbent())[1])
        else:
            end = state.clock.work + max(_TURN[0] * state.clock.work, _TURN[1])
            while not state.is_over() and self._step_by_subproblems(end):
                if state.clock.work > end:
                    return
        if state.distinct is not None:
            self._visit_neighbours()
        assert state.best is not None
        self._searched = state.best.value - state.gap_tolerance(state.best.value) / 2

    def _visit_neighbours(self) -> None:
        """Tries the neighbours, which give a search for several solutions its first cutoff."""
        state, values = self._state, self.incumbent()
        here = self.curvature.at(values) if self.curvature is not None else None
        if (prices := here[1] if here else self._slopes(values)) is None or state.best is None:
            return
        for price, new in itertools.islice(self.moves.best(values, prices), _TRIES[1]):
            if state.best.value + price >= state.value or state.is_over():
                return
            self.confirm(new)

    def _slopes(self, values: Floats) -> MovePrices | None:
        model = self._state.model
        if (
            reduced_costs := self._reduced_costs.at(np.clip(self._presolved(values), *model.box))
        ) is None:
            return None
        slopes = np.zeros(model.origins)
        slopes[model.origin[model.integers]] = reduced_costs
        return MovePrices(slopes[self._origins])

    def _step_by_subproblems(self, end: float) -> bool:
        """Tries the moves with negative prices, as a convex function lies above its tangent."""
        state, clock, cutoff = self._state, self._state.clock, self._state.cutoff
        values = self.incumbent()
        if (prices := self._slopes(values)) is None:
            return False
        known = len(self._subproblems)
        for price, new in self.moves.best(values, prices):
            tried = len(self._subproblems) - known
            spent = tried >= _TRIES[1] or (tried >= _TRIES[0] and clock.work > end)
            if price >= 0 or spent or state.value < cutoff or state.is_over():
                break
            self.confirm(new)
        clock.work += self.moves.work
        return state.value < cutoff

    def descend(self, values: Floats) -> tuple[float, Floats]:
        """Descends from any point, on the objective itself if it can, without subproblems."""
        curvature, clock = self.curvature, self._state.clock
        if curvature is None:
            return self._descend_by_subproblems(values)
        if (here := curvature.at(values)) is None:
            return math.inf, values
        for _ in range(_MOST_STEPS):
            found = None
            for price, new in itertools.islice(
                self.moves.best(values, here[1]), _SECOND_ORDER_TRIES
            ):
                clock.work += curvature.work
                if price < 0 and (there := curvature.at(new)) is not None and there[0] < here[0]:
                    found = new, there
                    break
            clock.work += self.moves.work
            if found is None or clock.must_stop():
                break
            values, here = found
        return here[0], values

    def _descend_by_subproblems(self, values: Floats) -> tuple[float, Floats]:
        state, value = self._state, self.confirm(values)
        for _ in range(_MOST_STEPS):
            if not math.isfinite(value) or state.is_over() or not (prices := self._slopes(values)):
                break
            moves = itertools.islice(self.moves.best(values, prices), _FIRST_ORDER_TRIES)
            trials = ((self.confirm(new), new) for price, new in moves if price < 0)
            found = next(
                (t for t in trials if -math.inf < t[0] < value - state.gap_tolerance()), None
            )
            state.clock.work += self.moves.work
            if found is None:
                break
            value, values = found
        return value, values
