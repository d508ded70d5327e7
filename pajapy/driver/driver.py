"""The steps of one solve."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from pajapy.driver.continuous import Duals, solve_directly
from pajapy.driver.rays import settle_unbounded
from pajapy.driver.rescaling import Rescaling
from pajapy.driver.small import is_small, search_as_it_stands
from pajapy.driver.warm_start import Habits, WarmStart
from pajapy.heuristics.protocol import Heuristic
from pajapy.heuristics.starts import take_if_exact
from pajapy.model.check import Checker
from pajapy.model.model import Model
from pajapy.model.propagation import Infeasible
from pajapy.model.scaling import is_huge
from pajapy.model.standard_form import standard_form, with_quadratic
from pajapy.options import Options
from pajapy.parallel.cores import cores
from pajapy.parallel.executors import Workers, open_workers
from pajapy.parallel.scheduler import Scheduler
from pajapy.presolve.chain import clean, reformulate
from pajapy.presolve.stages import Tools
from pajapy.presolve.step import Presolved
from pajapy.problem import Floats, Problem
from pajapy.progress import Progress, Sample
from pajapy.relaxations.conic.solver import Engines, relax, usable
from pajapy.relaxations.protocol import NodeResult
from pajapy.relaxations.special import Special, find_structure
from pajapy.result import Incumbent, Result, Status
from pajapy.run.clock import Clock
from pajapy.run.log import Log, relative_gap
from pajapy.run.method import BRANCH_AND_CUT, Ending, Method
from pajapy.run.pool import PoolState, Wanted
from pajapy.run.solution_check import Judge, SolutionCheck
from pajapy.run.state import Contradiction, State
from pajapy.search.history import SearchHistory
from pajapy.search.methods import Choice, among_trees, choose, interior_point_work, is_linear
from pajapy.search.pace import probe
from pajapy.search.plan import follow
from pajapy.search.sub_mip import explore
from pajapy.search.trial_runs import Entrant
from pajapy.search.workspace import Workspace

_FIRST_TURN, _SLOW_ROOT = 0.01, 0.02  # work; a point is guessed before a root that takes longer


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
        memory: WarmStart | None = None,
    ) -> None:
        self._executor, self._memory = executor, memory
        if memory is not None:
            memory.begin(problem, options)
        self._habits = Habits() if memory is None else memory.habits
        self._problem, self._options, self._clock = problem, options, clock
        self._log, self._engines = Log(options.verbose), Engines(options)
        self._standard = standard_form(problem, None if memory is None else memory.units)
        model = with_quadratic(self._standard)
        model = model if wanted is None else replace(model, enumerated=True)
        check = SolutionCheck(self._standard, Checker(self._standard), Presolved.of(model), judge)
        parts = check, options, clock, self._log
        self.state = State(*parts, on_incumbent) if wanted is None else PoolState(*parts, wanted)
        self._units = Rescaling(self.state, model)
        self._related: Workspace | None = None
        self._duals: Duals | None = None

    def solve(self, starts: Floats, guesses: Sequence[Floats] = ()) -> Result:
        """All `starts` are tried, and `guesses` as they pay."""
        sense = "Maximise" if self._problem.maximize else "Minimise"
        self._log.say(f"{sense} over {self.state.model.summary()}")
        self._starts, self._guesses = starts, list(guesses)
        try:
            self._solve_directly()
            self._take(self._take_exact_starts, self._search_small_model)
            self._search()
            while (
                self._drops_habits() or self._units.starts_again() or self._has_left_out_too_much()
            ):
                self._search()
            self._remember()
        except KeyboardInterrupt:
            self._clock.interrupt()
        return self._result()

    def _drops_habits(self) -> bool:
        """If their short cuts may be why the search is not over, it begins again without them."""
        state, used = self.state, self._habits.solves > 0
        state.patience, self._sound = math.inf, state.closed or self._clock.reason is not None
        if self._sound or state.unbounded:
            return False
        self._habits = Habits()
        if self._memory is not None:
            self._memory.habits = self._habits
        if again := used and state.misfit is None:
            self._log.say("Presolving again, without what earlier solves suggest")
        return again

    def _has_left_out_too_much(self) -> bool:
        """The gap tolerance near zero can shrink after a restart has relied on it."""
        return self.state.ceiling < self.state.cutoff and not self.state.is_over()

    def _remember(self) -> None:
        if self._memory is not None:
            self._memory.end(self._clock.work, self._sound and hasattr(self, "_space"))
            if hasattr(self, "_space"):
                self._space.pass_on_experience()

    def _search_small_model(self) -> None:
        state, memory = self.state, self._memory
        if not is_small(self._problem, self._options) or state.distinct is not None:
            return
        if memory is None or memory.small_turns.is_due():
            known = SearchHistory() if memory is None else memory.experience
            starts = [*self._starts, *self._guesses]
            search_as_it_stands(state, self._units.first, self._engines, starts, known)
            if memory is not None and not self._clock.reason:
                memory.small_turns.note(paid=state.closed)

    def _search(self) -> None:
        self._take(
            self._presolve,
            self._complete_starts,
            self._run_methods,
        )
        while self._restarts():
            self._take(self._complete_starts, self._run_methods)

    def _restarts(self) -> bool:
        state = self.state
        presolved, state.restart = state.restart, None
        if presolved is None or state.is_over():
            return False
        self._log.say(f"Restart with {presolved.model.summary()}")
        state.use(replace(state.check, presolved=presolved))
        self._space = Workspace(state, self._engines, None, explore)
        return True

    def _take(self, *steps: Callable[[], None]) -> None:
        for step in steps:
            if self.state.is_over():
                return
            try:
                step()
            except Contradiction as trouble:
                self._log.say(f"Trouble at the root: {trouble}")

    def _solve_directly(self) -> None:
        if not len(self._problem.integers):
            self.state.algorithm = "conic"
            self._duals = solve_directly(self.state, self._standard, self._engines)

    def _take_exact_starts(self) -> None:
        for start in self._starts:
            if not self.state.is_over():
                take_if_exact(self.state, start)

    def _presolve(self) -> None:
        state, clock, first = self.state, self._clock, self._units.first
        relaxed = partial(relax, engines=self._engines, clock=clock)
        notes, diagonals = self._habits.notes, self._habits.diagonals
        tools = Tools(self._options, clock.must_stop, relaxed, notes=notes, diagonals=diagonals)
        try:
            with clock.charging("presolve"):
                presolved = clean(first, tools)
                find = partial(self._find_structure, presolved.model)
                if (special := notes.unless_idle("structure", presolved, find)) is None:
                    presolved = reformulate(presolved, tools)
        except Infeasible:
            self._log.say("Presolve: the constraints contradict each other")
            if state.best is None:
                state.algorithm = "presolve"
                return state.raise_bound(math.inf)
            presolved, special = first, None  # but a start is within the tolerances
        for what, count in (self._standard.counts + presolved.counts).items():
            self._log.say(f"Presolve: {count} {what}")
        self._log.say(f"Presolved to {presolved.model.summary()}")
        state.ceiling = math.inf
        state.use(replace(state.check, presolved=presolved))
        clock.work = 0.0  # the budgets are shares of the search's work
        if not clock.must_stop():
            experience = None if self._memory is None else self._memory.experience
            self._space = Workspace(state, self._engines, special, explore, experience)
            self._space.guesses.points, state.patience = self._guesses, self._habits.patience

    def _find_structure(self, model: Model) -> Special | None:
        options = self._options
        wanted = options.special_relaxations and options.algorithm in ("auto", "conic_tree")
        if not wanted or self._clock.must_stop():
            return None
        return find_structure(model, self._clock, self._habits.diagonals)

    def _complete_starts(self) -> None:
        state, space = self.state, self._space
        for start in self._starts if state.best is None else [state.best.original, *self._starts]:
            if not state.is_over():
                space.complete(start)
        while state.best is None and space.guesses.is_ready() and not state.is_over():
            space.heuristics.at_root(space.guesses, NodeResult(-math.inf, state.model.box))
        if not state.model.n:
            state.algorithm = "presolve"
            state.raise_bound(space.subproblems.solve(np.empty(0)).bound)

    def _guess(self) -> None:
        state, options, space = self.state, self._options, self._space
        wanted = options.heuristics and 0 not in (options.node_limit, options.iteration_limit)
        if not (wanted and state.model.blocks and interior_point_work(state.model) > _SLOW_ROOT):
            return
        guesses: list[Heuristic] = [space.greedy, space.trivial]
        for heuristic in guesses:
            if state.best is None and heuristic.is_ready():
                state.algorithm = state.algorithm or "conic_tree"
                space.heuristics.at_root(heuristic, NodeResult(-math.inf, state.model.box))

    def _solve_root(self) -> None:
        state, model = self.state, self.state.model
        if is_linear(model, self._options) and _bounded_by_its_box(model):
            return
        state.algorithm, space = state.algorithm or "conic_tree", self._space
        if space.special is not None:
            self._log.say(f"Structure: {space.special.description}")
            if (bound := space.special.root_bound(model.box)) > -math.inf:
                return None if state.refutes(bound) else state.raise_bound(bound)
        root = space.conic.root
        if root.bound == -math.inf:
            settle_unbounded(state, self._solve_aside)
        if root.x is not None and is_huge(model, root.x) and not state.unbounded:
            state.request_rescaling(
                self._standard.user_point(state.check.presolved.postsolve(root.x))
            )
        state.root_failed = not usable(root)
        state.resolve(root.value, root.bound)
        if not state.refutes(root.bound):
            state.raise_bound(root.bound)

    def _solve_aside(self, other: Problem, options: Options) -> Result:
        return Driver(other, options, self._clock).solve(np.empty((0, len(other.c))))

    def _find_first_point(self) -> None:
        state, options, space = self.state, self._options, self._space
        if options.algorithm != "auto":
            state.algorithm = options.algorithm
        idle = 0 in (options.node_limit, options.iteration_limit)
        plunges = options.algorithm in ("auto", "conic_tree") and state.model.is_tiny
        if is_linear(state.model, options) or idle or plunges:
            return
        turns, cutoff = self._habits.turns["dive"], state.cutoff
        if state.lacks_solution or (turns.is_due() and not state.nodes):
            root = space.relaxation.solve(state.model.box, None, math.inf)
            space.heuristics.at_root(space.diving, root)
            turns.note(paid=state.value < cutoff)

    def _begin_from_the_relaxation(self) -> None:
        """The core needs none of this, so it waits until another method does."""
        if self._related is not self._space:
            self._related = self._space
            self._take(self._guess, self._solve_root, self._find_first_point)

    def _run_methods(self) -> None:
        state, options = self.state, self._options
        entrants = self._space.entrants() if options.iteration_limit is None else []
        first = entrants[0].method if entrants else Method(options.algorithm)
        if first != BRANCH_AND_CUT or options.node_limit == 0:
            self._begin_from_the_relaxation()
        if state.is_over():
            return
        with self._crew():
            if first == BRANCH_AND_CUT:
                self._take(self._start_the_core)
            if entrants:
                self._take(partial(self._race, entrants))
            if options.algorithm == "auto":
                self._take(self._begin_from_the_relaxation)
            self._take(self._follow_the_plan)

    def _start_the_core(self) -> None:
        """A root that tangents close in on slowly takes those of an interior-point solution.

        One without a bound may be unbounded, which only the relaxation's steps can show.
        """
        state = self.state
        state.algorithm, tree = BRANCH_AND_CUT.algorithm, self._space.tree(BRANCH_AND_CUT)
        state.log.say(f"Algorithm: {BRANCH_AND_CUT}")
        ending = tree.run(_FIRST_TURN + interior_point_work(state.model), patient=False)
        if ending is Ending.STALLED:
            self._begin_from_the_relaxation()
        elif ending is Ending.PAUSED and not tree.nodes and tree.has_cones:
            self._take(self._guess, self._solve_root)
            if state.options.relaxation_cuts and not state.is_over():
                tree.host.send_cuts(self._space.conic.root)

    def _race(self, entrants: list[Entrant]) -> None:
        """A linear model goes to a MILP engine unless the core settles it soon."""
        state, space = self.state, self._space
        if state.model.blocks or not state.trusts_milp or state.distinct is not None:
            space.race(entrants, self._begin_from_the_relaxation)
        else:
            probe(state, space.tree(BRANCH_AND_CUT))

    def _choice(self) -> Choice:
        state, space = self.state, self._space
        steps, special = space.solver.mean_iterations, space.special is not None
        choice = choose(state.model, self._options, state.trusts_milp, steps, special)
        return choice if state.distinct is None else among_trees(choice, state.trusts_milp)

    def _follow_the_plan(self) -> None:
        choice = self._choice()
        self._log.say(f"Algorithm: {choice.methods[0]} ({choice.why})")
        follow(self.state, self._space.run, choice.methods[0], choice.if_slow)

    @contextlib.contextmanager
    def _crew(self) -> Iterator[None]:
        """An iteration limit counts the steps of one search, so it keeps to one core."""
        options, space = self._options, self._space
        if options.iteration_limit is not None or (self._executor is None and options.threads == 1):
            yield
            return

        def lanes() -> Workers:
            return open_workers(self._executor, options.threads, cores(options))

        choice, racing = self._choice(), bool(space.entrants() and self.state.model.blocks)
        rivals = choice.methods[1:2] if self.state.trusts_milp and not racing else ()
        space.pool = scheduler = Scheduler(
            self.state, space.special is not None, rivals, choice.if_slow, lanes
        )
        with contextlib.closing(scheduler):
            yield

    def _result(self) -> Result:
        state, sense = self.state, self.state.check.sense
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
            state.iterations,
            state.nodes,
            seconds := sum(asdict(times).values()),
            times,
            state.first_incumbent_time,
            state.algorithm,
            Progress([*state.progress, Sample(seconds, objective, sense * bound + 0.0)]),
        )


def _bounded_by_its_box(model: Model) -> bool:
    cheap_side = np.where(model.c > 0, model.lower, model.upper)
    return bool(np.isfinite(cheap_side[model.c != 0]).all())
