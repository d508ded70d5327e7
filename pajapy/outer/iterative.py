"""Conic outer approximation as a loop of MILPs (Lubin, Yamangil, Bent and Vielma, 2016)."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from pajapy.engines.base import EngineFailure
from pajapy.engines.mip.factory import mip_engine
from pajapy.engines.mip.protocol import FEASIBILITY, MipAnswer, MipEnding, MipRun
from pajapy.outer.constraint_handler import Parts
from pajapy.outer.cuts import Cuts, joined
from pajapy.outer.milp_bounds import take_milp_bound
from pajapy.problem import Floats
from pajapy.relaxations.protocol import NodeResult
from pajapy.run.method import Ending, Method
from pajapy.subproblems.solver import SubproblemResult

_MOST_POINTS = 8  # of one MILP, that get a subproblem
_MOST_REPEATS = 30  # rounds in a row without a new integer point
# The MILP's part of the gap; the rest is left for the cuts' tolerance, which a linear model lacks.
_GAP_SHARE, _LINEAR_GAP_SHARE = 0.4, 0.9
_LOOSEST_GAP, _OPEN_SHARE = 0.02, 0.1  # an early MILP stops at the first, or this share of the open
_NOT_WORTH_LOOSENING = 1e-3
_NODE_WORK, _ROOT_NODES = 1e-3, 100  # of a MILP: its root takes about as long as so many nodes
_ITERATION_WORK = 8e-5, 5e-9  # of the simplex method: fixed, and for each nonzero
_FIRST_TURN = 2.0
_LONG_MILP = 1000  # nodes; more than HiGHS spends on completing a start, whose bound is not ours
_CLEAN = 1e-9  # a vertex that misses its rows by more has a big-M that leaks


class MilpLoop:
    """Solves MILPs in a loop. `floor` bounds the objective, as a MILP row.

    A MILP cannot be taken up again. So beside other methods, each turn of the loop is twice as long
    as the last, and starts afresh with the cuts so far. A linear model's MILP runs to its end.
    """

    bound = -math.inf

    def __init__(
        self, method: Method, floor: float, parts: Parts, root: Callable[[], NodeResult]
    ) -> None:
        self._method, self._floor, self._root = method, floor, root
        self._state, self._known, self._subproblems = parts.state, parts.known, parts.subproblems
        self._heuristics, self._linear = parts.heuristics, not parts.state.model.blocks
        # Of the current MILP: the nodes and work charged, its best value, its last solutions'
        # outcomes
        self._charged, self._value = (0, 0.0), math.inf
        self._turn, self._end = _FIRST_TURN, math.inf
        self._outcomes: deque[tuple[Floats, SubproblemResult]] = deque(maxlen=_MOST_POINTS)

    def run(self, work: float) -> Ending:
        state, known, engine = self._state, self._known, self._method.variant
        if state.options.algorithm == "auto" and state.options.mip_solver == "auto":
            self._end = math.inf if self._linear else state.clock.work + max(work, self._turn)
            self._turn *= 2
        self._scale, cuts = known.objective_scale(), known.starting_cuts()
        settings = known.mip_settings(engine, self._method.cautious)
        with state.clock.charging("mip"):
            milp = known.outer.milp(self._scale, self._floor)
            self._mip = mip_engine(engine, milp, settings, state.clock)
            self._mip.add_rows(cuts.A, cuts.lower)
        with contextlib.closing(self._mip):
            return self._iterate()

    def close(self) -> None:
        """Does nothing, as the engine lasts only while the loop runs."""

    def _iterate(self) -> Ending:
        state, repeats = self._state, 0
        while repeats < _MOST_REPEATS:
            if state.is_over() or state.nodes_left() == 0 or not state.begin_iteration():
                return Ending.OVER
            if state.clock.work >= self._end:
                return Ending.PAUSED
            exact, seen = self._linear or repeats > 0, len(self._subproblems)
            answer = self._solve_milp(exact)
            if answer.ending is MipEnding.UNBOUNDED:
                return Ending.UNBOUNDED
            cuts = self._examine(answer.points[:_MOST_POINTS])
            if (ending := self._conclude(answer, exact and not len(cuts))) is not None:
                return ending
            repeats = repeats + 1 if len(self._subproblems) == seen else 0
            if not self._linear:
                self._heuristics.at_node(self._root())
            self._known.keep(cuts)
            self._mip.add_rows(cuts.A, cuts.lower)
        return Ending.STALLED

    def _solve_milp(self, exact: bool) -> MipAnswer:
        """Solves a MILP. Early ones need only find solutions, so stop at part of the open gap."""
        state, options = self._state, self._state.options
        share = _LINEAR_GAP_SHARE if self._linear else _GAP_SHARE
        gap = share * options.rel_gap / (1 + options.rel_gap)
        loose = min(_OPEN_SHARE * state.open_gap, _LOOSEST_GAP) if state.best else _LOOSEST_GAP
        loose = (
            loose / state.stats.iterations if not exact and loose > _NOT_WORTH_LOOSENING else 0.0
        )
        absolute = share * state.gap_tolerance(0.0) * self._scale
        watch = partial(self._watch, loose)
        run = MipRun(gap, absolute, state.nodes_left(), self._known.start(), watch, loose)
        self._charged, self._value = (0, 0.0), math.inf
        self._outcomes.clear()
        with state.clock.charging("mip"):
            answer = self._mip.solve(run)
        self._charge(answer)
        return answer

    def _charge(self, so_far: MipAnswer) -> None:
        state, (nodes, work) = self._state, self._charged
        iteration = _ITERATION_WORK[0] + _ITERATION_WORK[1] * state.model.nonzeros
        by_nodes = _NODE_WORK * (so_far.nodes + _ROOT_NODES)
        total = max(work, by_nodes, iteration * so_far.lp_iterations)
        self._charged = max(nodes, so_far.nodes), total
        state.stats.nodes += self._charged[0] - nodes
        state.clock.work += total - work

    def _watch(self, loose: float, so_far: MipAnswer) -> bool:
        """Takes a MILP's solutions as they come, as one MILP may outlast the time limit.

        It stops early only for a solution that needs cuts: the next would repeat its search.
        """
        state, bound = self._state, so_far.bound / self._scale
        self._charge(so_far)
        for x in so_far.points[:1]:
            self._value = float(state.model.c @ x[: state.model.n]) + state.model.offset
            with state.clock.charging("other"):
                if self._linear:
                    self._take_vertex(x)
                else:
                    self._outcomes.append((x, self._outcome_at(x)))
        if so_far.nodes >= _LONG_MILP:
            take_milp_bound(state, bound, so_far.nodes)
        needs_cuts = self._value < (state.cutoff if state.best else math.inf)
        is_enough = needs_cuts and self._value - bound < loose * abs(self._value)
        return state.is_over() or is_enough or state.clock.work >= self._end

    def _outcome_at(self, x: Floats) -> SubproblemResult:
        """Returns the subproblem's result, kept if watched: `Subproblems` gives duals only once."""
        model = self._state.model
        for k, (watched, outcome) in enumerate(self._outcomes):
            if np.array_equal(np.round(watched[model.integers]), np.round(x[model.integers])):
                del self._outcomes[k]
                return outcome
        return self._subproblems.solve(x[model.integers], x[: model.n])

    def _conclude(self, answer: MipAnswer, exhausted: bool) -> Ending | None:
        """Takes the MILP's dual bound. Returns None if another round can help."""
        state, bound = self._state, answer.bound / self._scale
        if not take_milp_bound(state, bound, answer.nodes):
            return Ending.UNCONFIRMED
        if state.is_over() or (answer.ending is MipEnding.LIMIT and state.nodes_left() == 0):
            return Ending.OVER
        if answer.ending is MipEnding.LIMIT and not answer.points:
            if state.clock.work >= self._end:
                return Ending.PAUSED
            raise EngineFailure("the MILP engine stopped without a point")
        done = (exhausted and answer.ending is MipEnding.SOLVED) or bound >= state.cutoff
        return Ending.STALLED if done else None

    def _examine(self, points: list[Floats]) -> Cuts:
        """Returns the cuts that the MILP's solutions, the best first, give rise to."""
        batches = []
        if self._linear and points and not self._take_vertex(points[0]):
            self._outcome_at(points[0])
        for k, x in enumerate(() if self._linear else points):
            if not self._state.clock.must_stop():
                batches += self._cuts_at(x, k == 0)
        return joined(batches, self._known.outer.width)

    def _take_vertex(self, x: Floats) -> bool:
        """Takes x, cleaner than an interior-point solution, or returns False to have one sought."""
        state = self._state
        point, hurried = state.check.admit(x), state.clock.must_stop()
        if point and (
            hurried or (point.violations.linear < _CLEAN and not state.is_badly_scaled(point))
        ):
            state.take(point)
            return True
        return hurried

    def _cuts_at(self, x: Floats, best: bool) -> list[Cuts]:
        state, model, options = self._state, self._state.model, self._state.options
        outcome, batches = self._outcome_at(x), []
        if options.subproblem_cuts:
            batches.append(self._known.cuts_from(outcome.solution))
        hidden = not any((cuts.violations(x) > FEASIBILITY).any() for cuts in batches)
        if options.separation_cuts and (best or hidden):
            with state.clock.charging("cuts"):
                batches.append(self._known.outer.separate(x))
        if best and outcome.bound < state.cutoff and not any(map(len, batches)):
            state.offer(x[: model.n])
        return batches
