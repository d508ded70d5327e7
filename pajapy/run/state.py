"""The incumbent, the bound and the counts: all that outlives an algorithm."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pajapy.model.check import SLIGHT
from pajapy.model.lattice import ObjectiveLattice
from pajapy.model.scaling import hides_costs, is_positive, is_wide, resolution
from pajapy.options import Options
from pajapy.presolve.step import Presolved
from pajapy.problem import Bools, Floats
from pajapy.progress import Sample
from pajapy.result import Incumbent, Status
from pajapy.run.clock import Clock
from pajapy.run.log import Log
from pajapy.run.solution_check import CheckedSolution, SolutionCheck

# A continuous problem whose primal and dual values agree to this relative precision is solved.
PRECISION = 1e-7
_HARMLESS = 10  # times the precision: what the check's tolerance lets a point gain anyway
_BEYOND_DOUBT = 100  # times the precision: by this much, a point beats a bound
_SAMPLING = 1.02  # a rising bound is recorded when the time has grown so much
_MARGIN = 1.02  # a node is closed a little inside the gap, so that rounding cannot reopen that
_CONFIRMS = 0.01  # a bound this close to a value, relatively, shows that it is not zero
_WIDEST = 0.01  # of the value or the objective's unit: a gap that no cancellation can excuse
# The rest are relative to the size of the objective's terms.
_ROUNDING = 1e-10  # where terms cancel, no gap is smaller
_ZERO = 1e-9  # a value up to this cannot be told from zero, unless a bound confirms it
_FAINTEST = 1e-14  # and up to this it is rounding error, whatever confirms it
_GAP_AT_ZERO = 1e-8
_FAR = 2.0**13  # terms this many times smaller or larger than their unit call for new units


class Contradiction(Exception):
    """A checked point is better than the bound, so the bound was wrong."""


def cutoff_below(value: float, gap_tolerance: float, rel_gap: float) -> float:
    """The least bound that closes a node, where a point of this value is known."""
    return value - gap_tolerance / (_MARGIN + rel_gap)


class State:
    """Values are those of the minimised objective."""

    distinct: Bools | None = (
        None  # in a search for several points, the integers that they differ in
    )

    def __init__(
        self,
        check: SolutionCheck,
        options: Options,
        clock: Clock,
        log: Log,
        on_incumbent: Callable[[Incumbent], Any] | None = None,
    ) -> None:
        self.options, self.clock, self.log = options, clock, log
        self._on_incumbent = on_incumbent
        self.best: CheckedSolution | None = None
        self.value, self.bound = math.inf, -math.inf
        self.nodes = self.iterations = 0
        self.first_incumbent_time: float | None = None
        self.progress: list[Sample] = []
        self._sampled = -math.inf, 0.0  # the last sample's bound, and the time for the next
        self.algorithm = self.finder = ""  # the second names a heuristic while it runs
        self.listeners: list[Callable[[], None]] = []  # called by `is_over`
        self._milp_refuted = self.called_infeasible = False
        self.may_rescale = self.root_failed = self.unbounded = self.relaxes_near_zeros = False
        self.sought_elsewhere = False  # whether a worker is running the heuristics
        self.faults = 0  # points that have beaten the bound
        self.misfit: Floats | None = None  # a point of the user's that the units do not suit
        self.restart: Presolved | None = None  # a smaller model that holds every better point
        self.ceiling = math.inf  # a restart has left out solutions from this value up
        self.patience = math.inf  # the work after which a search on a shortened presolve ends
        self._certified, self._unit = -math.inf, math.inf
        model = check.standard.model
        self._faintest = 0.0 if is_positive(model) else _FAINTEST * resolution(model)
        self._lattice: ObjectiveLattice | None = None
        self.use(check)

    def use(self, check: SolutionCheck) -> None:
        """From now on, points come from this gate's model."""
        self.check, self.model = check, check.presolved.model
        self._unit = min(self._unit, resolution(self.model))
        if self.ceiling == math.inf:  # What a restart has left out need not be on its lattice.
            self._lattice = self._lattice or ObjectiveLattice.of(self.model)
        self.trusts_milp = not (
            self._milp_refuted or is_wide(self.model) or hides_costs(self.model)
        )
        if self.best is not None:
            self.best = replace(self.best, x=None)

    def _floor(self, value: float, point: CheckedSolution | None) -> float:
        """The least difference in the objective that means something at this value."""
        point = point or self.best
        terms, inexact, reach = 0.0, 0.0, self.check.standard.largest_cost
        if point is not None:
            terms, inexact, reach = point.terms, point.inexact, point.reach
        # A unit is only a guess, so it counts no further than the point bears it out.
        size = max(min(self._unit, reach), min(terms, inexact))
        faintest = min(self._faintest, _FAINTEST * reach)
        most = _WIDEST * max(abs(value), min(self.check.standard.model.objective_unit, reach))
        if max(_ZERO * size, faintest) < abs(value) < math.inf:
            return min(_ROUNDING * inexact, most)
        return min(max(_GAP_AT_ZERO * size, _ROUNDING * inexact, 2 * faintest), most)

    def gap_tolerance(
        self, value: float | None = None, point: CheckedSolution | None = None
    ) -> float:
        """How far below `value` (default: the incumbent's) a bound may be and prove it optimal."""
        value, absolute = self.value if value is None else value, self.options.abs_gap
        absolute = self._floor(value, point) if absolute is None else absolute
        return max(absolute, self.options.rel_gap * abs(value) if math.isfinite(value) else 0.0)

    def precision(self, value: float, point: CheckedSolution | None = None) -> float:
        return max(PRECISION * abs(value), self._floor(value, point) / 2)

    def is_accurate(self, point: CheckedSolution, error: float) -> bool:
        """Whether `error`, which the point may gain by its violations, is lost in the gap."""
        value = point.value
        return error <= max(
            self.gap_tolerance(value, point) / 2, _HARMLESS * self.precision(value, point)
        )

    def near_zeros_explain(self, point: CheckedSolution, error: float) -> bool:
        """A point of the relaxed model misses the user's rows by them, however accurate."""
        return self.relaxes_near_zeros and error <= SLIGHT * min(self._unit, point.reach)

    def is_badly_scaled(self, point: CheckedSolution) -> bool:
        """Whether the objective's terms are too small for the model's units to resolve."""
        return self._faintest < point.terms < self.model.objective_unit / _FAR

    def resolve(self, value: float, bound: float) -> bool:
        """A value that its bound confirms is not zero, though small. Tells whether it is one."""
        size = abs(value)
        if confirmed := self._faintest < size < math.inf and abs(value - bound) < _CONFIRMS * size:
            self._unit = min(self._unit, _FAR * abs(value))
        return confirmed

    def request_rescaling(self, original: Floats) -> None:
        """The search ends, to begin again in the units of this point."""
        if self.may_rescale and np.isfinite(original).all():
            self.misfit = original

    def distrust_milp(self) -> None:
        """From now on, only bounds that were recomputed from a certificate count."""
        self._milp_refuted, self.trusts_milp = True, False
        self.bound = min(self.bound, self._certified)

    def forget_bound(self) -> None:
        self.bound = self._certified = -math.inf

    @property
    def is_watched(self) -> bool:
        """Whether the user is told of each better point as it comes."""
        return self._on_incumbent is not None or self.log.verbose

    @property
    def cutoff(self) -> float:
        """Nothing with a bound from here up needs searching, now or after a better incumbent."""
        cutoff = cutoff_below(self.value, self.gap_tolerance(), self.options.rel_gap)
        return self._lattice.least_to_reach(cutoff) if self._lattice else cutoff

    @property
    def open_gap(self) -> float:
        """Relative to the incumbent; NaN without one."""
        return (self.value - self.bound) / max(abs(self.value), 1e-300)

    @property
    def lacks_solution(self) -> bool:
        """Whether there is none, or only one that is worth less than its distance to the bound."""
        return not self.open_gap <= 1

    @property
    def closed(self) -> bool:
        return self.bound == math.inf or self.value - self.bound <= self.gap_tolerance()

    def likely_error(self, point: CheckedSolution) -> float:
        """For a point that comes without duals: a unit of violation costs the objective's."""
        worst = max(point.violations.linear, point.violations.cone)
        return worst * max(point.terms, self.check.standard.model.objective_unit)

    def offer(self, x: Floats) -> None:
        if (point := self.check.admit(x)) and self.is_accurate(point, self.likely_error(point)):
            self.take(point)

    def take(self, point: CheckedSolution) -> None:
        if point.value >= self.value:
            return
        self.best, self.value = point, point.value
        if self.first_incumbent_time is None:
            self.first_incumbent_time = self.clock.elapsed()
        wrong = self.refutes(self.bound)
        if wrong:
            self.faults += 1
            self.distrust_milp()
        if self.refutes(self.bound):
            self.forget_bound()
        self.bound = min(self.bound, point.value)
        if self.root_failed and point.terms > _FAR * self.model.objective_unit:
            self.request_rescaling(point.original)
        self.report(improved=True)
        if self._on_incumbent is not None:
            sense = self.check.sense
            x, time = point.original.copy(), self.clock.elapsed()
            if self._on_incumbent(Incumbent(x, sense * self.value, sense * self.bound, time)):
                self.clock.interrupt()
        if wrong:
            raise Contradiction(f"a point worth {point.value:.9g} lies beyond the bound")

    def refutes(self, bound: float) -> bool:
        """Whether the incumbent is below `bound` beyond all tolerances."""
        return self.value < math.inf and bound - self.value > self.margin(self.value)

    def margin(self, value: float) -> float:
        return _BEYOND_DOUBT * self.precision(value)

    def has_no_news(self, box: tuple[Floats, Floats], bound: float) -> bool:
        """Whether a search for several points is done with this box, though below the cutoff."""
        return False

    def raise_bound(self, bound: float, certified: bool = True) -> None:
        """`bound` holds for every point that is better than the incumbent."""
        bound = min(bound, self.ceiling)
        if self._lattice:
            bound = self._lattice.round_up(bound)
        if certified:
            self._certified = max(self._certified, min(bound, self.value))
        if certified or self.trusts_milp:
            self.bound = max(self.bound, min(bound, self.value))

    def sample(self) -> Sample:
        sense, best = self.check.sense, self.best
        return Sample(
            self.clock.elapsed(), None if best is None else sense * best.value, sense * self.bound
        )

    def report(self, improved: bool = False) -> None:
        if improved or (self.bound != self._sampled[0] and self.clock.elapsed() > self._sampled[1]):
            self.progress.append(sample := self.sample())
            self._sampled = self.bound, _SAMPLING * sample.time
        if self.log.verbose:
            best, bound = self.check.sense * self.value, self.check.sense * self.bound
            finder = self.finder if improved else None
            self.log.progress(self.clock.elapsed(), self.nodes, best, bound, finder)

    def is_over(self) -> bool:
        """Whether the search has its answer, is at a limit, or must start again."""
        for listener in self.listeners:
            listener()
        again = self.misfit is not None or self.restart is not None
        again |= self.clock.work > self.patience
        if self.closed or self.unbounded or again or self.clock.must_stop():
            return True
        self.report()
        return False

    def nodes_left(self) -> int | None:
        """With none left, the search is over."""
        if (limit := self.options.node_limit) is None:
            return None
        if self.nodes >= limit:
            self.clock.stop(Status.NODE_LIMIT)
        return max(limit - self.nodes, 0)

    def begin_iteration(self) -> bool:
        """False at the limit, where the search is over."""
        limit = self.options.iteration_limit
        if limit is not None and self.iterations >= limit:
            self.clock.stop(Status.ITERATION_LIMIT)
            return False
        self.iterations += 1
        return True
