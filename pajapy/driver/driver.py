"""The steps of one solve, and its one restart loop."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from pajapy.driver.continuous import Duals, solve_directly
from pajapy.driver.leader import Leader
from pajapy.driver.presolving import Presolver
from pajapy.driver.rays import settle_unbounded
from pajapy.driver.rescaling import Rescaling
from pajapy.driver.root import Root, take_steps
from pajapy.driver.small import is_small, search_as_it_stands
from pajapy.driver.warm_start import WarmStart
from pajapy.heuristics.starts import take_if_exact
from pajapy.model.check import Checker
from pajapy.model.propagation import Infeasible
from pajapy.model.standard_form import standard_form, with_quadratic
from pajapy.options import Options
from pajapy.presolve.step import Presolved
from pajapy.problem import Floats, Problem
from pajapy.progress import Progress, Sample
from pajapy.relaxations.conic.solver import Engines
from pajapy.relaxations.protocol import NodeResult
from pajapy.relaxations.special import Special
from pajapy.result import Incumbent, Result, Status
from pajapy.run.clock import Clock
from pajapy.run.log import Log, relative_gap
from pajapy.run.method import PRESOLVE, Method, Search
from pajapy.run.pool import PoolState, Wanted
from pajapy.run.restart import Restart
from pajapy.run.solution_check import Judge, SolutionCheck
from pajapy.run.state import State
from pajapy.search.sub_mip import solve_sub_mip
from pajapy.search.trial_runs import TrialRuns
from pajapy.search.workspace import Workspace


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
    ) -> None:
        if warm is not None:
            warm.begin(problem, options)
        self._problem, self._options, self._clock = problem, options, clock
        self._executor, self._warm = executor, warm or WarmStart()
        self._log, self._engines = Log(options.verbose), Engines(options)
        standard = standard_form(problem, None if warm is None else warm.scaling)
        model = with_quadratic(standard)
        model = model if wanted is None else replace(model, enumerated=True)
        check = SolutionCheck(standard, Checker(standard), Presolved.of(model), judge)
        parts = check, options, clock, self._log
        self.state = State(*parts, on_incumbent) if wanted is None else PoolState(*parts, wanted)
        self._rescaling = Rescaling(self.state, model)
        self._presolver = Presolver(self.state, self._engines, self._warm)
        self._roots: list[Root] = []  # A special relaxation's model comes before the general one.
        self._duals: Duals | None = None

    def solve(self, starts: Floats, guesses: Sequence[Floats] = ()) -> Result:
        """All `starts` are tried, and `guesses` as they pay."""
        state, sense = self.state, "Maximise" if self._problem.maximize else "Minimise"
        self._log.say(f"{sense} over {state.model.summary()}")
        self._starts, self._guesses = starts, list(guesses)
        try:
            self._solve_directly()
            take_steps(state, self._take_exact_starts, self._search_small_model)
            restart: Restart | None = Restart("", self._rescaling.first)
            while restart is not None:
                presolve = partial(self._presolve, restart)
                take_steps(state, presolve, self._complete_starts, self._run_methods)
                if (restart := self._next_restart()) is not None:
                    self._log.say(restart.reason)
                    state.restart = None
            self._warm.end(self._clock.work, bool(self._roots))
            for root in self._roots:
                root.space.pass_on_history()
        except KeyboardInterrupt:
            self._clock.interrupt()
        return self._result()

    def _next_restart(self) -> Restart | None:
        """Takes a search's own request, or else mends whatever may have kept its gap open."""
        state, warm, lazy = self.state, self._warm, self._presolver.lazy
        request, is_open = state.restart, not (state.closed or state.unbounded)
        is_open = is_open and not self._clock.must_stop()
        if isinstance(request, Restart):
            if is_open:
                return request
            state.restart = None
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
            if not (is_open and state.ceiling < state.cutoff):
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
        if wanted and warm.small_searches.is_due():
            starts = [*self._starts, *self._guesses]
            search_as_it_stands(state, self._rescaling.first, self._engines, starts, warm.history)
            if not self._clock.reason:
                warm.small_searches.note(paid=state.closed)

    def _presolve(self, restart: Restart) -> None:
        state, presolved, special = self.state, restart.model, None
        if not restart.is_presolved:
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
            # The budgets are shares of the search's work.
            state.ceiling, self._clock.work = math.inf, 0.0
        if not self._clock.must_stop():
            self._roots = [self._new_root(presolved, special)]
            self._roots[0].space.guesses.points = self._guesses

    def _new_root(self, presolved: Presolved, special: Special | None) -> Root:
        state, warm = self.state, self._warm
        state.use(replace(state.check, presolved=presolved, on_refusal=self._on_refusal))
        space = Workspace(state, self._engines, special, solve_sub_mip, warm.history)
        return Root(space, self._on_no_bound, warm.dives)

    def _on_no_bound(self) -> None:
        state, lazy = self.state, self._presolver.lazy
        if lazy is not None and state.restart is None:
            state.restart = lazy.take_all_back()
        if state.restart is None:
            settle_unbounded(state, self._solve_aside)

    def _on_refusal(self, presolved: Presolved, x: Floats) -> None:
        state, lazy = self.state, self._presolver.lazy
        if lazy is not None and state.restart is None:
            state.restart = lazy.take_back(presolved, x)

    def _solve_aside(self, other: Problem, options: Options) -> Result:
        return Driver(other, options, self._clock).solve(np.empty((0, len(other.c))))

    def _complete_starts(self) -> None:
        state, space = self.state, self._roots[0].space
        for start in self._starts if state.best is None else [state.best.original, *self._starts]:
            if not state.is_over():
                space.complete(start)
        while state.best is None and space.guesses.is_ready() and not state.is_over():
            space.heuristics.at_root(space.guesses, NodeResult(-math.inf, state.model.box))
        if not state.model.n:
            state.stats.method = PRESOLVE
            state.raise_bound(space.subproblems.solve(np.empty(0)).bound)

    def _run_methods(self) -> None:
        leader = Leader(self.state, self._executor, self._presolver.lazy)
        entries = self._roots[0].space.methods()
        runs = TrialRuns(self.state, entries, self._begin, leader.after_turn)
        with contextlib.closing(runs):
            runs.run(self._warm.work_limit)

    def _begin(self, method: Method) -> tuple[Workspace, Search]:
        """Beside a special relaxation, the general methods get the model in its strongest form."""
        roots, first = self._roots, self._roots[0].space
        if first.special is not None and method.algorithm != "conic_tree" and len(roots) == 1:
            with contextlib.suppress(Infeasible):  # The special relaxation will find that too.
                general = self._presolver.reformulate(first.check.presolved)
                if general.model.n:
                    roots.append(self._new_root(general, None))
        root = roots[0 if method.algorithm == "conic_tree" else -1]
        return root.space, root.start(method)

    def _result(self) -> Result:
        state, sense, stats = self.state, self.state.check.sense, self.state.stats
        best, bound = state.best, state.bound
        if state.unbounded:
            status, best, bound = Status.UNBOUNDED, None, -math.inf
        elif state.closed:
            status = Status.INFEASIBLE if best is None else Status.OPTIMAL
        else:
            status = self._clock.reason or Status.STALLED
        objective, times = None if best is None else sense * best.value, self._clock.times()
        return Result(
            status,
            objective,
            sense * bound + 0.0,
            relative_gap(objective, sense * bound),
            None if best is None else best.original,
            self._duals.y if self._duals and self._duals.fit(state) else None,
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
