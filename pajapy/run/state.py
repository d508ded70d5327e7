"""The incumbent and the dual bound, which outlive every method and every restart."""

from __future__ import annotations

import math
from dataclasses import replace

from pajapy.model.model import ConicModel
from pajapy.model.scaling import resolution
from pajapy.options import Options
from pajapy.problem import Bools, Floats
from pajapy.progress import Sample
from pajapy.result import Incumbent, Status
from pajapy.run.clock import Clock
from pajapy.run.gap import FAR, GapTolerance
from pajapy.run.listeners import Listeners
from pajapy.run.log import Log
from pajapy.run.proof import Proof
from pajapy.run.restart import Restarts
from pajapy.run.solution_check import CheckedSolution, SolutionCheck
from pajapy.run.statistics import Statistics

_BEYOND_DOUBT = 100  # A solution beats a bound by so many times the precision.


class Contradiction(Exception):
    """A checked solution is better than the bound, so the bound was wrong."""


class State:
    """Values are those of the minimised objective."""

    # In a search for several solutions, it marks the integers that they differ in.
    distinct: Bools | None = None
    priorities: Floats | None = None  # They are the user's, for each of the problem's columns.

    def __init__(
        self,
        check: SolutionCheck,
        options: Options,
        clock: Clock,
        log: Log,
        listeners: Listeners | None = None,
    ) -> None:
        self.options, self.clock, self.log = options, clock, log
        self.gap, self.stats = GapTolerance(check.standard, options), Statistics()
        self.proof, self.listeners = Proof(check.presolved.model), listeners or Listeners()
        self.best: CheckedSolution | None = None
        self.value = math.inf  # It is the value to beat: the incumbent's, or a given cutoff.
        self.unbounded = False
        self.restarts = Restarts()
        self.use(check)

    @property
    def model(self) -> ConicModel:
        return self.check.presolved.model

    @property
    def bound(self) -> float:
        return self.proof.bound

    def use(self, check: SolutionCheck) -> None:
        """From now on, solutions come from this check's model."""
        self.check = check
        self.gap.refine(resolution(self.model))
        self.proof.use(self.model)
        if self.best is not None:
            self.best = replace(self.best, x=None)

    def gap_tolerance(self, value: float | None = None) -> float:
        """Returns how far below this value, or the incumbent's, a bound proves it optimal."""
        return self.gap.at(self.value if value is None else value, self.best)

    def precision(self, value: float) -> float:
        return self.gap.precision(value, self.best)

    def is_badly_scaled(self, solution: CheckedSolution) -> bool:
        """Tells whether the objective's terms are too small for the model's scaling to resolve."""
        return self.gap.is_below_resolution(solution, self.model.objective_unit)

    @property
    def is_watched(self) -> bool:
        """Tells whether the user hears of each better solution as it comes."""
        return self.listeners.want_each_solution or self.log.verbose

    @property
    def cutoff(self) -> float:
        """Nothing with a bound from here up needs searching, now or after a better incumbent."""
        return self.proof.least_to_reach(self.gap.cutoff(self.value, self.best))

    @property
    def open_gap(self) -> float:
        """It is relative to the incumbent, and NaN without one."""
        return (self.value - self.bound) / max(abs(self.value), 1e-300)

    @property
    def lacks_solution(self) -> bool:
        """Tells whether there is none, or only one with a gap of over 100%."""
        return not self.open_gap <= 1

    @property
    def closed(self) -> bool:
        return self.bound == math.inf or self.value - self.bound <= self.gap_tolerance()

    def offer(self, x: Floats) -> None:
        if (solution := self.check.admit(x)) and self.gap.hides(solution):
            self.take(solution)

    def take(self, solution: CheckedSolution, is_news: bool = True) -> None:
        if solution.value >= self.value:
            return
        self.best, self.value, proof = solution, solution.value, self.proof
        if wrong := self.refutes(self.bound):
            proof.wrong_bounds += 1
            proof.distrust_milp()
        if self.refutes(self.bound):
            proof.forget_bound()
        proof.bound = min(self.bound, solution.value)
        if self.restarts.root_failed and solution.terms > FAR * self.model.objective_unit:
            self.restarts.request_rescaling(solution.original)
        self.report(improved=True)
        sense, x, time = self.check.sense, solution.original.copy(), self.clock.elapsed()
        incumbent = Incumbent(x, sense * self.value, sense * self.bound, time)
        self.listeners.announce(incumbent, self.clock, is_news)
        if wrong:
            raise Contradiction(f"a solution worth {solution.value:.9g} lies beyond the bound")

    def refutes(self, bound: float) -> bool:
        """Tells whether the incumbent is below this bound beyond all tolerances."""
        return self.value < math.inf and bound - self.value > self.margin(self.value)

    def margin(self, value: float) -> float:
        return _BEYOND_DOUBT * self.precision(value)

    def has_no_news(self, box: tuple[Floats, Floats], bound: float) -> bool:
        """Tells whether a search for several solutions is done with a box below the cutoff."""
        return False

    def raise_bound(self, bound: float, certified: bool = True) -> None:
        """Takes a bound that holds for every solution better than the incumbent."""
        self.proof.raise_bound(bound, self.value, certified)

    def report(self, improved: bool = False) -> None:
        sense, time, stats = self.check.sense, self.clock.elapsed(), self.stats
        best = None if self.best is None else sense * self.best.value
        stats.record(Sample(time, best, sense * self.bound), improved)
        self.listeners.on_report()
        if self.log.verbose:
            finder = stats.heuristic if improved else None
            self.log.progress(
                time, stats.nodes, math.inf if best is None else best, sense * self.bound, finder
            )

    def is_over(self) -> bool:
        """Tells whether the search has its answer, is at a limit, or must start again."""
        if self.closed or self.unbounded or self.restarts.pending or self.clock.must_stop():
            return True
        self.report()
        return False

    def nodes_left(self) -> int | None:
        """With none left, the search is over."""
        if (limit := self.options.node_limit) is None:
            return None
        if self.stats.nodes >= limit:
            self.clock.stop(Status.NODE_LIMIT)
        return max(limit - self.stats.nodes, 0)

    def begin_iteration(self) -> bool:
        """Returns False at the limit, where the search is over."""
        limit = self.options.iteration_limit
        if limit is not None and self.stats.iterations >= limit:
            self.clock.stop(Status.ITERATION_LIMIT)
            return False
        self.stats.iterations += 1
        return True
