"""Solves a continuous relaxation within a box, trying harder until the answer checks out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pajapy.cones.psd import Semidefinite
from pajapy.engines.conic.protocol import (
    Claim,
    ConicAnswer,
    ConicEngine,
    ConicProblem,
    Effort,
    conic_engine,
)
from pajapy.model.model import ConicModel
from pajapy.model.propagation import (
    Infeasible,
    activity_range,
    implied_bounds,
    rounded_inward,
    row_sides,
)
from pajapy.options import Options
from pajapy.presolve.step import Relaxed
from pajapy.problem import Floats
from pajapy.relaxations.conic.certificates import Certifier
from pajapy.relaxations.conic.form import ConicForm, Restriction
from pajapy.run.clock import Clock

_Attempt = tuple[str, Effort, bool]
ALL_ATTEMPTS = 9
_PRESOLVE_PATIENCE = 2
_PROPAGATION_ROUNDS, _MINOR_ROUNDS = 6, 2
_USABLE_GAP = 1e-4  # relative; a branch or a cut is no better for more digits


@dataclass(frozen=True, eq=False)
class ConicSolution:
    """Holds a solve's result. Only `bound` is checked: ∞ proves infeasibility, and −∞ nothing."""

    bound: float
    x: Floats | None = None
    value: float = math.inf
    duals: Callable[[], tuple[Floats, ...]] | None = None  # one vector a block
    reduced_costs: Floats | None = None
    claim: Claim = Claim.NOTHING
    box: tuple[Floats, Floats] | None = None  # after propagation
    error: Callable[[], float] = float  # what x's violations are worth, at the duals' prices
    unit: float = 1.0  # of the objective, to the engine


def has_point(solution: ConicSolution) -> bool:
    return solution.x is not None


def usable(solution: ConicSolution) -> bool:
    """Returns whether a relaxation is solved well enough to branch and cut on."""
    slack = _USABLE_GAP * (abs(solution.value) + 0.01 * solution.unit)
    return solution.x is not None and abs(solution.value - solution.bound) <= slack


class Engines:
    """Makes each conic engine when first wanted, and knows the order in which they are tried."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._made: dict[str, ConicEngine] = {}
        self[options.conic_solver]

    def __getitem__(self, name: str) -> ConicEngine:
        if name not in self._made:
            self._made[name] = conic_engine(name, getattr(self._options, f"{name}_options"))
        return self._made[name]

    def attempts(self, rough: bool = False) -> list[_Attempt]:
        """Lists each attempt's engine and effort, and whether it rescales from the last point."""
        first = self._options.conic_solver
        own = [(first, Effort.USUAL, False)] if first != "clarabel" else []
        own = own or [("clarabel", Effort.ROUGH, False)] * rough
        return [
            *own,
            ("clarabel", Effort.USUAL, False),
            ("clarabel", Effort.PRECISE, False),
            ("clarabel", Effort.PRECISE, True),
            ("clarabel", Effort.CAUTIOUS, True),
            ("scs", Effort.PRECISE, True),
        ]


class ConicSolver:
    def __init__(self, model: ConicModel, engines: Engines, clock: Clock) -> None:
        self.model, self._engines, self.clock = model, engines, clock
        self._largest_cost = float(np.abs(model.c * model.sizes).max(initial=0.0)) or 1.0
        self.cost_scale = 1 / self._largest_cost
        self._last_point: Floats | None = None

    @cached_property
    def _form(self) -> ConicForm:
        return ConicForm(self.model)

    def of(self, model: ConicModel) -> ConicSolver:
        """Returns the solver of another model, on the same engines and clock."""
        return ConicSolver(model, self._engines, self.clock)

    def expect(self, value: float) -> None:
        """Scales the objective for values like this one: the engines' gaps are absolute below 1."""
        if math.isfinite(value):
            size = np.clip(abs(value), 1e-3 * self._largest_cost, self._largest_cost)
            self.cost_scale = float(np.exp2(-np.floor(np.log2(size))))

    def solve(
        self,
        lower: Floats,
        upper: Floats,
        good: Callable[[ConicSolution], bool],
        reference: Floats | None = None,
        patience: int = ALL_ATTEMPTS,
        rough: bool = False,
    ) -> ConicSolution:
        """Returns the first `good` solution, or else the best dual bound with the closest point."""
        best = ConicSolution(-math.inf)
        solutions = self._solutions(lower, upper, reference, self._engines.attempts(rough))
        for count, solution in enumerate(solutions, start=1):
            if solution.bound > -math.inf and solution.value < best.bound:
                best = ConicSolution(-math.inf)  # a more careful answer overrules an earlier bound
            solution = replace(solution, bound=max(solution.bound, best.bound))
            if solution.bound == math.inf or good(solution):
                return solution
            better = solution.x is not None and not solution.value - solution.bound > abs(
                best.value - best.bound
            )
            best = (
                solution
                if better or best.claim is Claim.NOTHING
                else replace(best, bound=solution.bound)
            )
            if count == patience:
                break
        return best

    def solve_precisely(self, lower: Floats, upper: Floats, reference: Floats) -> ConicSolution:
        solutions = self._solutions(lower, upper, reference, [("clarabel", Effort.PRECISE, False)])
        return next(solutions, ConicSolution(-math.inf))

    def _propagated(self, lower: Floats, upper: Floats) -> tuple[tuple[Floats, Floats], ...]:
        """Returns the box with its integers tightened and its fixings made, and the implied box."""
        integer, implied = self.model.integer, (lower, upper)
        if (psd := self.model.block_of(Semidefinite)) is not None:
            # By the 2 × 2 minors, a zero on the diagonal fixes the rest of its row.
            within = replace(self.model, lower=lower, upper=upper, blocks=(psd,))
            implied = implied_bounds(within, _MINOR_ROUNDS)
        for _ in range(_PROPAGATION_ROUNDS):
            low, high = implied = rounded_inward(*row_sides(self.model).tighten(*implied), integer)
            fixed = high - low <= 1e-13 * np.minimum(np.abs(low), 1e11)
            value = np.where(high - lower <= upper - low, low, high)
            value = np.clip(value, lower, upper)
            new_lower = np.where(integer, low, np.where(fixed, value, lower))
            new_upper = np.where(integer, high, np.where(fixed, value, upper))
            if (new_lower == lower).all() and (new_upper == upper).all():
                break
            lower, upper = new_lower, new_upper
        return (lower, upper), (np.minimum(*implied), np.maximum(*implied))

    def _solutions(
        self, lower: Floats, upper: Floats, reference: Floats | None, attempts: list[_Attempt]
    ) -> Iterator[ConicSolution]:
        model, form, scale = self.model, self._form, self.cost_scale
        self.clock.work += 3e-4 + 2e-7 * model.nonzeros
        try:
            with self.clock.charging("conic"):
                box, implied = self._propagated(lower, upper)
                least, most = activity_range(model.A, *box)
                equal = model.row_lower == model.row_upper
                live = equal | (least < model.row_lower), equal | (most > model.row_upper)
                restriction = form.restrict(*box, live, model.c * scale)
        except Infeasible:
            yield ConicSolution(math.inf)
            return
        if not restriction.free.any():
            value = restriction.constant
            yield ConicSolution(value, restriction.x, value, claim=Claim.POINT, box=box)
            return
        for name, effort, rescale in attempts:
            if self.clock.must_stop():
                return
            with self.clock.charging("conic"):
                reference = self._last_point if reference is None else reference
                if rescale:
                    reference = self._within_implied_bounds(reference, box)
                    form = ConicForm(model, reference)
                    scale = 1 / max(np.abs(model.c * form.column_scale).max(), 1e-300)
                    scale = min(scale * 100, self.cost_scale * 100)
                    restriction = form.restrict(*box, live, model.c * scale)
                answer = self.ask(restriction.problem, name, effort)
                solution = _checked(form, restriction, answer, implied, scale)
            if solution.x is not None:
                reference = self._last_point = solution.x
            yield replace(solution, box=box)

    def _within_implied_bounds(
        self, reference: Floats | None, box: tuple[Floats, Floats]
    ) -> Floats:
        """Clips the reference, since a failed attempt hides the huge values that cones force."""
        reference = np.zeros(self.model.n) if reference is None else reference
        try:
            return np.clip(
                reference, *implied_bounds(replace(self.model, lower=box[0], upper=box[1]))
            )
        except Infeasible:
            return reference

    def quick_attempts(self) -> list[tuple[str, Effort]]:
        """Returns the attempts that need no rescaling."""
        return [(name, effort) for name, effort, anew in self._engines.attempts(True) if not anew]

    def ask(self, problem: ConicProblem, name: str, effort: Effort) -> ConicAnswer:
        """Returns an engine's unchecked answer, with its work charged."""
        answer = self._engines[name].solve(problem, effort, self.clock)
        psd = sum((k * (k + 1) / 2) ** 2 * (0.8 + k / 25) for k in problem.shape.psd)
        size = problem.A.nnz + 4 * len(problem.b) + 20 * problem.shape.exponential + psd / 2
        self.clock.work += 6e-8 * size * (answer.iterations + 3)
        return answer


def relax(model: ConicModel, engines: Engines, clock: Clock) -> Relaxed:
    """Solves the continuous relaxation roughly, to guide a reduction."""
    solver = ConicSolver(model, engines, clock)
    root = solver.solve(model.lower, model.upper, usable, None, _PRESOLVE_PATIENCE, rough=True)
    return Relaxed(root.value, root.bound, root.x)


def _checked(
    form: ConicForm,
    restriction: Restriction,
    answer: ConicAnswer,
    implied: tuple[Floats, Floats],
    scale: float,
) -> ConicSolution:
    x, y = answer.x, answer.y
    if x is None or y is None or answer.claim is Claim.UNBOUNDED:
        return ConicSolution(-math.inf, claim=answer.claim)
    certifier = Certifier(form, restriction, *implied)

    def duals() -> tuple[Floats, ...]:
        return form.duals_for_cuts(restriction, form.multipliers(restriction, y / scale))

    if answer.claim is Claim.INFEASIBLE or not np.isfinite(x).all():
        proved = certifier.proves_infeasible(y)
        return ConicSolution(math.inf if proved else -math.inf, duals=duals, claim=answer.claim)
    bound, reduced_costs = certifier.bound(x, y, restriction.problem.c)
    point, reduced = form.point(restriction, x), np.zeros(form.model.n)
    reduced[restriction.free] = reduced_costs / scale / form.column_scale[restriction.free]
    value = float(form.model.c @ point) + form.model.offset
    bound = bound / scale + restriction.constant

    def error() -> float:
        return form.priced_violations(restriction, x, y) / scale

    return ConicSolution(bound, point, value, duals, reduced, Claim.POINT, None, error, 1 / scale)
