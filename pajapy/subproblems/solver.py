"""The continuous problem at each integer point, solved once."""

from __future__ import annotations

import hashlib
import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from pajapy.engines.conic.protocol import Claim
from pajapy.model.tolerances import FEASIBILITY
from pajapy.problem import Floats
from pajapy.relaxations.conic.solver import ALL_ATTEMPTS, ConicSolution, ConicSolver
from pajapy.relaxations.special import Special
from pajapy.run.solution_check import CheckedSolution
from pajapy.run.state import State
from pajapy.subproblems.afresh import solve_afresh

_ACCURATE = FEASIBILITY / 100  # The conic engines aim for this.
_REMEMBERED_DUALS = 20
_GAP_SHARE = 0.2  # that one subproblem may leave open; the tree needs the rest
_BEFORE_SECOND_OPINION = 4  # attempts; the fifth is SCS's, which is slow
_FREE_MISSES = 6  # second opinions that may fail, beyond those that helped


@dataclass(frozen=True, slots=True)
class SubproblemResult:
    bound: float  # holds for every solution with these integer values
    solution: ConicSolution | None = None  # only when it has just been solved


class _BestSolution:
    """Keeps the best solution that the solves of one subproblem have given."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.best: CheckedSolution | None = None
        self.waiting: CheckedSolution | None = None
        self._least_error = math.inf
        self._excused: CheckedSolution | None = None

    def note(self, point: CheckedSolution | None, solution: ConicSolution) -> None:
        """Takes a solution. A badly scaled one waits for confirmation: its value may be error."""
        state = self._state
        if point is None:
            return
        badly_scaled = state.is_badly_scaled(point)
        confirmed = badly_scaled and state.gap.confirm_nonzero(point.value, solution.bound)
        error = solution.error()
        if not state.gap.hides(point, error):
            self._excused = point if state.gap.near_zeros_explain(point, error) else self._excused
            return
        if badly_scaled and not confirmed:
            if self.best is None and error <= self._least_error:
                self.waiting, self._least_error = point, error
            return
        self.take(point)
        if badly_scaled and state.best is point:
            state.restarts.request_rescaling(point.original)

    def take(self, point: CheckedSolution) -> None:
        self.waiting = None
        if self.best is None or point.value < self.best.value:
            self.best = point
        self._state.take(point)

    def stop_waiting(self) -> None:
        if (point := self.waiting) and self._state.gap.hides(point, self._least_error):
            self.take(point)
        if self.best is None and self._excused is not None:
            self.take(self._excused)

    def is_settled_by(self, solution: ConicSolution) -> bool:
        state, best = self._state, self.best
        if self._refutes(solution.bound):
            return False
        if best is None or best.value > state.value:
            return solution.bound >= state.cutoff
        margin = max(_GAP_SHARE * state.gap_tolerance(), state.precision(best.value))
        return best.value - solution.bound <= margin

    def final(self, bound: float) -> float:
        if (best := self.best) is None:
            return bound
        if abs(best.value - bound) <= self._state.gap.precision(best.value, best):
            return best.value
        return -math.inf if self._refutes(bound) else min(bound, best.value)

    def _refutes(self, bound: float) -> bool:
        """Returns whether a checked solution refutes the bound, which it always overrules."""
        best = self.best
        return best is not None and bound - best.value > self._state.margin(best.value)


class Subproblems:
    def __init__(self, state: State, solver: ConicSolver, special: Special | None) -> None:
        self._state, self._solver = state, solver
        self._special = special
        self._credit = _FREE_MISSES
        self.best: ConicSolution | None = None  # the last that gave an incumbent
        self._bounds: dict[bytes, float] = {}
        self._lowest: list[tuple[float, int, ConicSolution]] = []  # a heap, with the worst on top

    def take_lowest(self) -> list[ConicSolution]:
        """Returns the lowest subproblems since the last call, whose cuts start a new MILP."""
        taken, self._lowest = self._lowest, []
        return [solution for *_, solution in sorted(taken, reverse=True)]

    def __len__(self) -> int:
        return len(self._bounds)

    def solve(self, integers: Floats, reference: Floats | None = None) -> SubproblemResult:
        """Solves the subproblem, and offers any solution found as an incumbent."""
        values = np.clip(np.round(integers), *self._state.model.box)
        outcome = self._outcome(values, reference)
        done = self._state.has_no_news((values, values), outcome.bound)
        return replace(outcome, bound=math.inf) if done else outcome

    def _outcome(self, values: Floats, reference: Floats | None) -> SubproblemResult:
        state, model = self._state, self._state.model
        key = hashlib.blake2b((values + 0.0).tobytes(), digest_size=16).digest()
        if key in self._bounds:
            return SubproblemResult(self._bounds[key])
        if (bound := self._shortcut(values)) is not None:
            self._bounds[key] = bound
            return SubproblemResult(bound)
        lower, upper = model.within(values, values)
        before, trial = state.value, _BestSolution(state)

        def settled(solution: ConicSolution) -> bool:
            if solution.x is not None and solution.value < state.value:
                trial.note(*self._accurate(solution, lower, upper))
            is_waiting = trial.waiting is not None or state.restarts.pending is not None
            return trial.is_settled_by(solution) or is_waiting

        patience = _BEFORE_SECOND_OPINION if self._credit > 0 else ALL_ATTEMPTS
        solution = self._solver.solve(lower, upper, settled, reference, patience)
        bound = solution.bound
        is_open = (
            self._credit > 0
            and state.restarts.pending is None
            and not trial.is_settled_by(solution)
        )
        if trial.waiting or is_open:
            x = np.clip(0.0, lower, upper) if solution.x is None else solution.x
            bound = self._second_opinion(x, trial, bound)
        bound = trial.final(bound)
        self._bounds[key] = bound
        if solution.claim is not Claim.NOTHING and solution.duals is not None:
            heapq.heappush(self._lowest, (-bound, len(self._bounds), solution))
            if len(self._lowest) > _REMEMBERED_DUALS:
                heapq.heappop(self._lowest)
        if state.value < before:
            self.best = solution
            self._solver.expect(state.value)
        return SubproblemResult(bound, replace(solution, bound=bound))

    def _accurate(
        self, solution: ConicSolution, lower: Floats, upper: Floats
    ) -> tuple[CheckedSolution | None, ConicSolution]:
        """Solves again if the point leans on the tolerance: it would outrank an accurate one."""
        assert solution.x is not None
        admit, gap = self._state.check.admit, self._state.gap
        point = admit(solution.x)
        if point is not None and point.violations.linear > _ACCURATE:
            again = self._solver.solve_precisely(lower, upper, solution.x)
            other = None if again.x is None else admit(again.x)
            if other and other.violations.linear <= _ACCURATE and gap.hides(other, again.error()):
                return other, again
        return point, solution

    def _shortcut(self, values: Floats) -> float | None:
        """Returns the dual bound, if a special relaxation alone settles the subproblem."""
        state = self._state
        if self._special is None:
            return None
        bound, x = self._special.solve_fixed(values, state.cutoff)
        if x is not None and (point := state.check.admit(x)) and not state.is_badly_scaled(point):
            trial = _BestSolution(state)
            if state.gap.hides(point):
                trial.take(point)
                return trial.final(bound) if trial.is_settled_by(ConicSolution(bound)) else None
        return bound if bound >= state.cutoff else None

    def _second_opinion(self, x: Floats, trial: _BestSolution, bound: float) -> float:
        """Solves afresh for a dual bound. A tiny value that no scaling resolves is zero."""
        state = self._state
        try:
            for solution, point in solve_afresh(
                state.check, self._solver, x, state.clock.must_stop
            ):
                trial.note(point, solution)
                if trial.is_settled_by(solution):
                    self._credit += 1
                    return solution.bound
                bound = max(bound, solution.bound) if trial.waiting else bound
        finally:
            trial.stop_waiting()
        self._credit -= 1
        return bound
