"""The steps of one solve, and its one restart loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from pajapy.checkpoint.file import Path
from pajapy.checkpoint.keeper import Keeper
from pajapy.driver.continuous import Duals, solve_directly
from pajapy.driver.presolving import Presolver
from pajapy.driver.rays import settle_unbounded
from pajapy.driver.recentring import with_recentring
from pajapy.driver.rescaling import Rescaling
from pajapy.driver.root import take_steps
from pajapy.driver.searching import Searching, Shared
from pajapy.driver.small import is_small, search_as_it_stands
from pajapy.driver.warm_start import WarmStart
from pajapy.heuristics.starts import fall_back_on, take_if_exact
from pajapy.model.check import Checker
from pajapy.model.propagation import Infeasible
from pajapy.model.standard_form import standard_form, with_quadratic
from pajapy.options import Options
from pajapy.presolve.step import Presolved
from pajapy.problem import Floats, Problem
from pajapy.progress import Progress, Sample
from pajapy.relaxations.conic.solver import Engines
from pajapy.result import Incumbent, Result, Status
from pajapy.run.clock import Clock
from pajapy.run.listeners import Listeners
from pajapy.run.log import Log, relative_gap
from pajapy.run.method import PRESOLVE, Method
from pajapy.run.pool import PoolState, Wanted
from pajapy.run.restart import Restart
from pajapy.run.solution_check import Judge, SolutionCheck
from pajapy.run.state import State


class Driver:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        clock: Clock,
        on_incumbent: Callable[[Incumbent], Any] | None = None,
        judge: Judge | None = None,
        executor: Any = None,
        wanted: Wanted | None = None,
        warm: WarmStart | None = None,
        checkpoint: Path | None = None,
        priorities: Floats | None = None,
        near: Floats | None = None,
    ) -> None:
        """The offsets of the variables are those of the point `near`, or else the data's."""
        if warm is not None:
            warm.begin(problem, options)
        self._problem, self._options, self._clock = problem, options, clock
        self._warm, self._is_warm = warm or WarmStart(), warm is not None
        self._log, self._engines = Log.of(options), Engines(options)
        standard = standard_form(problem, None if warm is None else warm.scaling, near)
        model = with_quadratic(standard)
        model = model if wanted is None else replace(model, enumerated=True)
        check = SolutionCheck(standard, Checker(standard), Presolved.of(model), judge)
        parts = check, options, clock, self._log
        listeners = Listeners(on_incumbent, options.solution_limit or math.inf)
        self.state = State(*parts, listeners) if wanted is None else PoolState(*parts, wanted)
        self.state.priorities = priorities
        if options.cutoff is not None and wanted is None:
            # The search behaves as if it had a solution that is just worse than the cutoff.
            value = check.sense * options.cutoff
            self.state.value = value + 2 * self.state.gap_tolerance(value)
        self._rescaling = Rescaling(self.state, model)
        self._keeper = keeper = Keeper(self.state, checkpoint, self._warm.checkpoint)
        aside = None if keeper.waiting is None else keeper.waiting.aside
        self._presolver = Presolver(self.state, self._engines, self._warm, aside)
        settle = partial(settle_unbounded, self.state, self._solve_aside)
        self._shared = Shared(self.state, self._engines, self._warm, keeper, executor, settle)
        self._searching: Searching | None = None
        self._duals: Duals | None = None

    def solve(self, starts: Floats, guesses: Sequence[Floats] = ()) -> Result:
        """All `starts` are tried, and `guesses` as they pay."""
        state, sense = self.state, "Maximise" if self._problem.maximize else "Minimise"
        self._log.say(f"{sense} over {state.model.summary()}")
        self._starts, self._guesses = starts, list(guesses)
        try:
            self._keeper.restore_bounds()
            self._solve_directly()
            take_steps(state, self._take_exact_starts, self._search_small_model)
            restart: Restart | None = Restart("", self._rescaling.first)
            while restart is not None:
                take_steps(state, partial(self._search, restart))
                if (restart := self._next_restart()) is not None:
                    self._log.say(restart.reason)
                    state.restarts.pending = None
        except KeyboardInterrupt:
            self._clock.interrupt()
        except Exception:
            self._keeper.abandon_tree()
            self._keeper.save()
            raise
        if self._clock.reason:
            fall_back_on(state, starts)
        self._leave_for_later()
        return self._result()

    def _next_restart(self) -> Restart | None:
        """Takes a search's own request, or else mends whatever may have kept its gap open."""
        state, warm, lazy = self.state, self._warm, self._presolver.lazy
        request, is_open = state.restarts.pending, not (state.closed or state.unbounded)
        is_open = is_open and not self._clock.must_stop()
        if isinstance(request, Restart):
            if is_open:
                return request
            state.restarts.pending = None
        if is_open and request is None and lazy and (restart := lazy.take_all_back()):
            return restart
        had_short_cuts = is_open and warm.solves > 0
        if is_open:
            warm.drop_short_cuts()
        if had_short_cuts and request is None:
            reason = "Presolving again, without what earlier solves suggest"
            restart = Restart(reason, self._rescaling.first)
        elif (restart := self._rescaling.after_search()) is None:
            # The gap tolerance near zero can shrink after a restart has relied on it.
            if not (is_open and state.proof.ceiling < state.cutoff):
                return None
            restart = Restart("Presolving again, for a smaller gap", self._rescaling.first)
        self._presolver = Presolver(state, self._engines, warm)
        return restart

    def _solve_directly(self) -> None:
        if not len(self._problem.integers):
            self.state.stats.method = Method("conic")
            self._duals = solve_directly(self.state, self.state.check.standard, self._engines)

    def _take_exact_starts(self) -> None:
        for start in self._starts:
            if not self.state.is_over():
                take_if_exact(self.state, start)

    def _search_small_model(self) -> None:
        state, warm = self.state, self._warm
        wanted = is_small(self._problem, self._options) and state.distinct is None
        # Its nodes are not saved, so short slices would repeat it for ever.
        if wanted and not self._keeper.is_in_slices and warm.small_searches.is_due():
            starts = [*self._starts, *self._guesses]
            search_as_it_stands(state, self._rescaling.first, self._engines, starts, warm.history)
            if not self._clock.reason:
                warm.small_searches.note(paid=state.closed)

    def _search(self, restart: Restart) -> None:
        state, presolved, special = self.state, restart.model, None
        lineage = None if self._searching is None else self._searching.lineage_after(restart)
        if lineage is None:
            try:
                presolved, special = self._presolver.presolve(presolved)
            except Infeasible:
                self._log.say("Presolve: the constraints contradict each other")
                if state.best is None:  # Otherwise a start is within the tolerances.
                    state.stats.method = PRESOLVE
                    return state.raise_bound(math.inf)
            for what, count in (state.check.standard.counts + presolved.counts).items():
                self._log.say(f"Presolve: {count} {what}")
            self._log.say(f"Presolved to {presolved.model.summary()}")
            self._keeper.let_go()
            # The budgets are shares of the search's work.
            state.proof.ceiling, self._clock.work = math.inf, 0.0
        if not self._clock.must_stop():
            self._searching = Searching(self._shared, self._presolver, presolved, special, lineage)
            self._searching.run(list(self._starts), self._guesses)
        return None

    def _solve_aside(self, other: Problem, options: Options) -> Result:
        options = replace(options, cutoff=None, solution_limit=None, log_file=None)

        def attempt(own: Options, near: Floats | None, _: int) -> Result:
            return Driver(other, own, self._clock, near=near).solve(np.empty((0, len(other.c))))

        return with_recentring(other, options, attempt)

    def _leave_for_later(self) -> None:
        """Saves the checkpoint, and keeps what the next solve of this model can use."""
        state, warm, stopped = self.state, self._warm, self._clock.reason is not None
        self._keeper.save()
        goes_on = self._is_warm and stopped and not (state.closed or state.unbounded)
        warm.checkpoint = self._keeper.checkpoint() if goes_on else None
        warm.end(self._clock.work, self._searching is not None)
        if self._searching is not None:
            self._searching.pass_on_history()

    def _result(self) -> Result:
        state, sense, stats = self.state, self.state.check.sense, self.state.stats
        best, bound = state.best, state.bound
        if state.unbounded:
            status, best, bound = Status.UNBOUNDED, None, -math.inf
        elif state.closed:
            empty = Status.INFEASIBLE if bound == math.inf else Status.CUTOFF
            status = empty if best is None else Status.OPTIMAL
        else:
            status = self._clock.reason or Status.STALLED
        objective, times = None if best is None else sense * best.value, self._clock.times()
        gap = relative_gap(objective, sense * bound)
        return Result(
            status,
            objective,
            sense * bound + 0.0,
            gap if best is None else state.gap.reported(gap, best.value, bound, best),
            None if best is None else best.original,
            self._duals.y
            if self._duals and self._duals.fit(state) and status is not Status.CUTOFF
            else None,
            None if best is None else best.violations,
            stats.iterations,
            stats.nodes,
            seconds := sum(asdict(times).values()),
            times,
            stats.first_incumbent_time,
            stats.method.algorithm,
            Progress([*stats.progress, Sample(seconds, objective, sense * bound + 0.0)]),
            stats.method.name,
        )
