"""A smooth objective in few variables, by Newton steps from the parent's point.

Each step is a QP over the rows and the box. Its multipliers price a plane that lies below the
objective, so the bound holds after any number of steps, and most nodes need one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pajapy.engines.qp.daqp import QpAnswer, solve_qp
from pajapy.model.propagation import Infeasible, Sides, rounded_up
from pajapy.model.tolerances import INTEGRALITY, ROUNDING
from pajapy.problem import Floats, Ints
from pajapy.relaxations.lagrangian import PricedRows
from pajapy.relaxations.protocol import Box, NodeResult
from pajapy.run.clock import Clock
from pajapy.sparse import lengths, stacked
from pajapy.structure.objective.composite import Composite
from pajapy.structure.objective.fractions import MatrixFraction
from pajapy.structure.objective.interior import likely_points
from pajapy.structure.objective.separable import Separable
from pajapy.structure.objective.smooth import Expansion, Smooth

_ROOT_GAIN = 30  # The root's dense QP may cost so many conic solves, since the nodes' are small.
_DENSE_QP = 200, 4e3  # non-binary columns: so many, or their cube for each coefficient of the terms
_LEAST_COVER = 0.5  # terms in several variables, for each integer; with fewer, cuts converge fast
_TALL = 2  # such terms for each variable in them, from where they outweigh any perspective
_NARROW = 80  # columns, up to which the QP has all of them
_SPARE = 25  # otherwise it has those off their bounds, and so many more
_QP_WORK = 5e-10  # seconds, for the cube of the columns
_MOST_STEPS = 60
# The share of the curvature that is added to make the QP definite: the least, first and most. It
# falls after a full step, and rises after a short one or a failure of the QP engine.
_DAMPING, _EASING = (1e-11, 1e-7, 1e-1), 10.0
_FLAT = 1e3  # times that, for a column without any curvature
_PROPAGATIONS = 3  # rounds: from a variable to its indicator, the other indicators, their variables
_LONE_ROWS = 2  # so few give a QP all that propagation would
_LINEAR = 1e-2  # of the largest slope: the typical curvature, where there is none
_SHORTEST = 1e-10  # share of a step
_DESCENT = 1e-2  # of the fall that the slope promises, which a step must deliver
_OVERSHOOT = 0.5  # the rise at a step's end, as a share of the fall at its start
_PRECISE = 1e-10  # of those terms: the gap at which a node is solved
_USABLE = 1e-6  # and the one beyond which a node that ran out of steps has failed
_ROUGH = 0.1  # of the distance to the cutoff, and from the root: the gap that a branch may leave
_CLOSED = 1e-13  # of its values, the width of a range that only rounding keeps open
_MISS = 1e-9  # of a row, as in the QP engine
_KEPT_EXPANSIONS = 16  # enough for a node's children to find it after strong branching


def recognise_newton(
    problem: Composite, clock: Clock, conic_work: float
) -> NewtonRelaxation | None:
    n, m = problem.n, problem.A.shape[0]
    # A plain quadratic, or its root, is left to the core.
    is_expensive = _QP_WORK * n * n * (n + m) > _ROOT_GAIN * conic_work
    if not problem.losses or is_expensive or not _pays(problem):
        return None
    smooth, box = Smooth(problem), np.array([problem.lower, problem.upper])
    start = next(filter(None, map(smooth.at, likely_points(problem, box))), None)
    return None if start is None else NewtonRelaxation(problem, smooth, start, clock)


def _pays(problem: Composite) -> bool:
    """Returns whether Newton pays. Secants and perspectives bound terms in one variable better."""
    terms = [loss.A for loss in problem.losses if isinstance(loss, Separable)]
    if others := [loss for loss in problem.losses if not isinstance(loss, Separable)]:
        # Cuts on a matrix converge slowly, unless it is a single number.
        quotients = all(isinstance(f, MatrixFraction) and f.order == 1 for f in others)
        return not quotients or sum(f.terms for f in others) >= _LEAST_COVER * problem.integers
    A = stacked([*terms, problem.G])
    coupling, curved = int((lengths(A) > 1).sum()), np.bincount(A.indices, minlength=problem.n) > 0
    if (loose := (~problem.binary).sum()) > _DENSE_QP[0] and loose**3 > _DENSE_QP[1] * A.nnz:
        return False
    if curved[: problem.integers].mean() >= _LEAST_COVER:
        return coupling >= _LEAST_COVER * problem.integers
    return coupling >= _TALL * curved.sum()


def _working_set(x: Floats, box: Floats, reduced_costs: Floats | None) -> Ints:
    """Returns the free columns; of many, only a few of those that reduced costs hold at a bound."""
    free = box[0] < box[1]
    if reduced_costs is not None and len(x) > _NARROW:
        held = (free & ((x == box[0]) | (x == box[1]))).nonzero()[0]
        pressure = np.where(x == box[0], reduced_costs, -reduced_costs)[held]
        free[held[pressure.argsort()[_SPARE:]]] = False
    return free.nonzero()[0]


@dataclass(frozen=True, slots=True, eq=False)
class _Warm:
    x: Floats
    reduced_costs: Floats | None


class NewtonRelaxation:
    name, cheap = "newton", True

    def __init__(self, problem: Composite, smooth: Smooth, start: Expansion, clock: Clock) -> None:
        names = " and ".join(loss.name for loss in problem.losses)
        self.description = f"{names} in {problem.n} variables"
        self._smooth, self._start, self._clock, self._k = smooth, start, clock, problem.integers
        self._bounds = self._box = self._implied = np.array([problem.lower, problem.upper])
        many = problem.A.shape[0] > _LONE_ROWS or np.isinf(self._bounds).any()
        self._propagation = Sides(problem.A, problem.row_lower, problem.row_upper) if many else None
        self._rows = PricedRows(problem.A.toarray(), problem.row_lower, problem.row_upper)
        self._sides = np.array([problem.row_lower, problem.row_upper])
        self._weights = problem.sizes**-2.0
        self._root = math.inf  # the least bound so far
        self._expansions: dict[_Warm, Expansion] = {}
        self._work = 2e-4 + 2 * smooth.work

    def solve(self, box: Box, warm: Any, cutoff: float) -> NodeResult:
        try:
            self._enter(box)
        except Infeasible:
            return NodeResult(math.inf, box)
        k, whole = self._k, self._box
        box = whole[0, :k], whole[1, :k]
        if (whole[0] == whole[1]).all():
            return self._at_point(box)
        here, reduced_costs = self._start, None
        if warm is not None:
            here, reduced_costs = (
                self._expansions.get(warm) or self._smooth.at(warm.x) or here,
                warm.reduced_costs,
            )
        return self._descend(box, here, reduced_costs, cutoff)

    def _descend(
        self, box: Box, here: Expansion, reduced_costs: Floats | None, cutoff: float
    ) -> NodeResult:
        rows, (least, damping, most) = self._rows, _DAMPING
        best, inside = (-math.inf, np.zeros(len(here.x))), self._holds(here.x)
        for _ in range(_MOST_STEPS):
            columns = _working_set(here.x, self._box, reduced_costs)
            self._clock.work += self._work + _QP_WORK * len(columns) ** 3
            if (answer := self._minimiser(here, columns, damping)) is None:
                if reduced_costs is not None and len(here.x) > _NARROW:
                    reduced_costs = None
                elif not inside and rows.are_infeasible(self._box):
                    return NodeResult(math.inf, box)
                elif (least := (damping := damping * _EASING**2)) > most:
                    break
                continue
            y, multipliers = answer
            value, gradient = here.tilted(y - here.x)
            terms = partial(self._smooth.slope_terms, here)
            priced = rows.bound((value, gradient), terms, here.x, multipliers, self._implied)
            reduced_costs = gradient + rows.signed(multipliers) @ rows.A
            if priced[0] > best[0]:
                best = priced
            if best[0] >= cutoff:
                return NodeResult(best[0], box)
            if (there := self._towards(here, y, inside)) is None or self._clock.must_stop():
                break
            here, inside, full = there, inside or there.x is y, there.x is y
            if not inside and self._smooth.is_nowhere(self._implied):
                return NodeResult(math.inf, box)
            if inside and self._is_enough(here, best[0], cutoff):
                return self._node_result(box, here, *best)
            damping = max(damping / _EASING, least) if full else min(damping * _EASING, most)
        if inside and here.value - best[0] <= _USABLE * here.size:
            return self._node_result(box, here, *best)
        return NodeResult(-math.inf, box)

    def _enter(self, box: Box) -> None:
        """Sets the node's box for the QP, and the tighter one that the rows imply for the bound."""
        k, whole = self._k, self._bounds.copy()
        whole[:, :k] = box
        self._box = self._implied = whole
        if self._propagation is None:
            return
        lower, upper = whole
        for _ in range(_PROPAGATIONS):
            before = lower, upper
            lower, upper = self._propagation.tighten(lower, upper)
            lower[:k], upper[:k] = rounded_up(lower[:k]), 0.0 - rounded_up(-upper[:k])
            if (lower[:k] > upper[:k]).any():
                raise Infeasible
            if (lower[:k] == before[0][:k]).all() and (upper[:k] == before[1][:k]).all():
                break
        self._implied = np.sort([lower, upper], axis=0)
        whole[:, :k] = lower[:k], upper[:k]
        closed = upper - lower <= _CLOSED * np.minimum(np.abs(lower), 1)
        whole[:, closed] = np.clip(0.0, *self._implied[:, closed])

    def _at_point(self, box: Box) -> NodeResult:
        x = self._box[0].copy()
        self._clock.work += self._smooth.work
        if not self._holds(x) and self._rows.are_infeasible(self._box):
            return NodeResult(math.inf, box)
        if (here := self._smooth.at(x)) is None:
            return NodeResult(
                math.inf if self._smooth.is_nowhere(self._implied) else -math.inf, box
            )
        return NodeResult(here.value, box, box[0], None, x)

    def _holds(self, x: Floats) -> bool:
        if ((x < self._box[0]) | (x > self._box[1])).any():
            return False
        activity = self._rows.A @ x
        return not ((activity < self._sides[0] - _MISS) | (activity > self._sides[1] + _MISS)).any()

    def _minimiser(self, here: Expansion, free: Ints, damping: float) -> QpAnswer | None:
        """Returns the minimiser of the quadratic model in these columns, and the rows' duals."""
        box, A = self._box, self._rows.A
        y = np.minimum(np.maximum(here.x, box[0]), box[1])
        moved = y != here.x
        moved[free] = True
        columns = moved.nonzero()[0]
        H, gradient = here.hessian(columns), here.gradient[free]
        if len(free) < len(columns):
            H = H.take(places := columns.searchsorted(free), 0)
            gradient, H = gradient + H @ (y - here.x)[columns], H.take(places, 1)
        else:
            gradient += H @ (y - here.x)[columns]
        weights, diagonal = self._weights[free], H.diagonal()
        scale = (diagonal / weights).mean() + _LINEAR * np.abs(gradient).max() or 1.0
        floor = np.where(diagonal > 0, scale, _FLAT * scale) * weights
        H.flat[:: len(free) + 1] += damping * (diagonal + floor)
        sides = np.concatenate([box.take(free, 1) - y[free], self._sides - A @ y], axis=1)
        if (answer := solve_qp(H / scale, gradient / scale, A.take(free, 1), *sides)) is None:
            return None
        # A bound that binds is met exactly, so that the next working set can tell.
        step, prices = answer[0], answer[1][: len(free)]
        y[free] += np.where(prices == 0, step, np.copysign(np.inf, prices))
        return np.minimum(np.maximum(y, box[0]), box[1]), scale * answer[1][len(free) :]

    def _towards(self, here: Expansion, y: Floats, inside: bool) -> Expansion | None:
        """Steps towards y: from outside the node as far as the domain allows, else downhill."""
        step, share, there = y - here.x, 1.0, self._smooth.at(y)
        # At the edge of a root's domain the slope promises far more than there is.
        fall = _DESCENT * min(max(float(here.gradient @ step), -_DESCENT * here.size), 0.0)
        most = here.value + ROUNDING * here.size if inside else math.inf
        while there is None or there.value > most + share * fall:
            if (share := share / 2) < _SHORTEST:
                return None
            self._clock.work += self._smooth.work
            there = self._smooth.at(here.x + share * step)
        # Powers below 2 overshoot: the slope then changes sign, and its secant finds the bottom.
        start, end = here.gradient @ step, there.gradient @ step
        if inside and end > -_OVERSHOOT * start > 0:
            between = self._smooth.at(here.x + share * start / (start - end) * step)
            return between if between is not None and between.value < there.value else there
        return there

    def _is_enough(self, here: Expansion, bound: float, cutoff: float) -> bool:
        gap, values = here.value - bound, here.x[: self._k]
        if gap <= _PRECISE * here.size:
            return True
        rough = gap <= _ROUGH * min(cutoff - here.value, bound - self._root)
        return rough and np.abs(values - np.rint(values)).max() > 10 * INTEGRALITY

    def _node_result(
        self, box: Box, here: Expansion, bound: float, reduced_costs: Floats
    ) -> NodeResult:
        self._root, kept, warm = (
            min(self._root, bound),
            self._expansions,
            _Warm(here.x, reduced_costs if len(reduced_costs) > _NARROW else None),
        )
        kept[warm] = here
        if len(kept) > _KEPT_EXPANSIONS:
            del kept[next(iter(kept))]
        return NodeResult(bound, box, here.x[: self._k], reduced_costs[: self._k], here.x, warm)
