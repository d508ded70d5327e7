"""The incumbent and the dual bound, which outlive every method and every restart."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pajapy.model.lattice import ObjectiveLattice
from pajapy.model.model import Model, once_a_model
from pajapy.model.scaling import hides_costs, is_wide, resolution
from pajapy.options import Options
from pajapy.problem import Bools, Floats
from pajapy.progress import Sample
from pajapy.result import Incumbent, Status
from pajapy.run.clock import Clock
from pajapy.run.gap import FAR, GapTolerance
from pajapy.run.log import Log
from pajapy.run.restart import Rescale, Restart
from pajapy.run.solution_check import CheckedSolution, SolutionCheck
from pajapy.run.statistics import Statistics

_BEYOND_DOUBT = 100  # A solution beats a bound by so many times the precision.


class Contradiction(Exception):
    """A checked solution is better than the bound, so the bound was wrong."""


@dataclass
class Doubts:
    """What has gone wrong so far, and so calls for more care."""

    milp_refuted: bool = False
    milp_called_infeasible: bool = False
    root_failed: bool = False
    wrong_bounds: int = 0


@once_a_model
def _traits(model: Model) -> tuple[float, ObjectiveLattice | None, bool]:
    suits_milp = not (is_wide(model) or hides_costs(model))
    return resolution(model), ObjectiveLattice.of(model), suits_milp


class State:
    """Values are those of the minimised objective."""

    # In a search for several solutions, it marks the integers that they differ in.
    distinct: Bools | None = None
    priorities: Floats | None = None  # They are the user's, for each of the problem's columns.
    solutions_left = math.inf

    def __init__(
        self,
        check: SolutionCheck,
        options: Options,
        clock: Clock,
        log: Log,
        on_incumbent: Callable[[Incumbent], Any] | None = None,
    ) -> None:
        self.options, self.clock, self.log = options, clock, log
        self.gap, self.stats = GapTolerance(check.standard, options), Statistics()
        self.doubts, self._on_incumbent = Doubts(), on_incumbent
        self.best: CheckedSolution | None = None
        self.value, self.bound, self.certified_bound = math.inf, -math.inf, -math.inf
        self.unbounded = self.may_rescale = False
        self.restart: Restart | Rescale | None = None
        self.on_report: Callable[[], None] | None = None
        self.ceiling = math.inf  # A restart has left out the solutions from this value up.
        self._lattice = self._given_lattice = _traits(check.presolved.model)[1]
        self.use(check)

    def use(self, check: SolutionCheck) -> None:
        """From now on, solutions come from this check's model."""
        self.check, self.model = check, check.presolved.model
        unit, lattice, self._suits_milp = _traits(self.model)
        self.gap.refine(unit)
        if self.ceiling == math.inf:  # What a restart has left out need not be on its lattice.
            self._lattice = self._given_lattice or lattice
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

    def request_rescaling(self, original: Floats) -> None:
        if self.may_rescale and np.isfinite(original).all():
            self.restart = Rescale(original)

    @property
    def trusts_milp(self) -> bool:
        return self._suits_milp and not self.doubts.milp_refuted

    def distrust_milp(self) -> None:
        """From now on, only bounds that were recomputed from a certificate count."""
        self.doubts.milp_refuted = True
        self.bound = min(self.bound, self.certified_bound)

    def forget_bound(self) -> None:
        self.bound = self.certified_bound = -math.inf

    @property
    def is_watched(self) -> bool:
        """Tells whether the user hears of each better solution as it comes."""
        return self._on_incumbent is not None or self.log.verbose or self.solutions_left < math.inf

    @property
    def cutoff(self) -> float:
        """Nothing with a bound from here up needs searching, now or after a better incumbent."""
        cutoff = self.gap.cutoff(self.value, self.best)
        return self._lattice.least_to_reach(cutoff) if self._lattice else cutoff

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
        """The user hears of any better solution, but can stop the search only at a new one."""
        if solution.value >= self.value:
            return
        self.best, self.value = solution, solution.value
        if wrong := self.refutes(self.bound):
            self.doubts.wrong_bounds += 1
            self.distrust_milp()
        if self.refutes(self.bound):
            self.forget_bound()
        self.bound = min(self.bound, solution.value)
        if self.doubts.root_failed and solution.terms > FAR * self.model.objective_unit:
            self.request_rescaling(solution.original)
        self.report(improved=True)
        self.solutions_left -= is_news
        if self.solutions_left <= 0:
            self.clock.stop(Status.SOLUTION_LIMIT)
        if self._on_incumbent is not None:
            sense, x, time = self.check.sense, solution.original.copy(), self.clock.elapsed()
            incumbent = Incumbent(x, sense * self.value, sense * self.bound, time)
            if self._on_incumbent(incumbent) and is_news:
                self.clock.interrupt()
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
        bound = min(bound, self.ceiling)
        if self._lattice:
            bound = self._lattice.round_up(bound)
        if certified:
            self.certified_bound = max(self.certified_bound, min(bound, self.value))
        if certified or self.trusts_milp:
            self.bound = max(self.bound, min(bound, self.value))

    def report(self, improved: bool = False) -> None:
        sense, time, stats = self.check.sense, self.clock.elapsed(), self.stats
        best = None if self.best is None else sense * self.best.value
        stats.record(Sample(time, best, sense * self.bound), improved)
        if self.on_report is not None:
            self.on_report()
        if self.log.verbose:
            finder = stats.heuristic if improved else None
            self.log.progress(
                time, stats.nodes, math.inf if best is None else best, sense * self.bound, finder
            )

    def is_over(self) -> bool:
        """Tells whether the search has its answer, is at a limit, or must start again."""
        if self.closed or self.unbounded or self.restart is not None or self.clock.must_stop():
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
